;; The loop that escapes JSON text with SIMD. `workspace.ts` explains the memory.
;; After a change here, `npm run wasm` rewrites `simd_binary.ts`.
;;
;; Loads and stores run up to 64 bytes past the data, so every area has padding.
(module
  ;; Eight bytes for each ASCII character: its escape, and in the last of them the escape's length.
  (import "layout" "escapes" (global $escapes i32))
  (memory (export "memory") 1 1)

  ;; Copies the UTF-8 at $text that stands for $left UTF-16 units. Returns the end of the output,
  ;; or -1 if the string may have a lone surrogate.
  (func $escape (export "escape") (param $text i32) (param $left i32) (param $out i32) (result i32)
    (local $special i64) (local $plain i32) (local $word i32) (local $size i32)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128)
    (local $two v128) (local $bound v128) (local $backslash v128)
    (local.set $two (i8x16.splat (i32.const 2)))
    (local.set $bound (i8x16.splat (i32.const 0x21)))
    (local.set $backslash (i8x16.splat (i32.const 0x5c)))

    (loop $step
      (v128.store offset=0 (local.get $out) (local.tee $a (v128.load offset=0 (local.get $text))))
      (v128.store offset=16 (local.get $out) (local.tee $b (v128.load offset=16 (local.get $text))))
      (v128.store offset=32 (local.get $out) (local.tee $c (v128.load offset=32 (local.get $text))))
      (v128.store offset=48 (local.get $out) (local.tee $d (v128.load offset=48 (local.get $text))))

      ;; One bit for each byte that is special. Flipping bit 1 puts the quote right above the
      ;; control characters, and a signed comparison also finds all that is not ASCII.
      (i64.extend_i32_u (i8x16.bitmask (v128.or
        (i8x16.lt_s (v128.xor (local.get $a) (local.get $two)) (local.get $bound))
        (i8x16.eq (local.get $a) (local.get $backslash)))))
      (i64.extend_i32_u (i8x16.bitmask (v128.or
        (i8x16.lt_s (v128.xor (local.get $b) (local.get $two)) (local.get $bound))
        (i8x16.eq (local.get $b) (local.get $backslash)))))
      (i64.or (i64.shl (i64.const 16)))
      (i64.extend_i32_u (i8x16.bitmask (v128.or
        (i8x16.lt_s (v128.xor (local.get $c) (local.get $two)) (local.get $bound))
        (i8x16.eq (local.get $c) (local.get $backslash)))))
      (i64.or (i64.shl (i64.const 32)))
      (i64.extend_i32_u (i8x16.bitmask (v128.or
        (i8x16.lt_s (v128.xor (local.get $d) (local.get $two)) (local.get $bound))
        (i8x16.eq (local.get $d) (local.get $backslash)))))
      (i64.or (i64.shl (i64.const 48)))
      (local.set $special)

      ;; A branch of its own, so that the next load need not wait for this step's result.
      (if (i32.and (i64.eqz (local.get $special)) (i32.gt_s (local.get $left) (i32.const 64)))
        (then
          (local.set $text (i32.add (local.get $text) (i32.const 64)))
          (local.set $out (i32.add (local.get $out) (i32.const 64)))
          (local.set $left (i32.sub (local.get $left) (i32.const 64)))
          (br $step)))

      (local.set $plain (i32.wrap_i64 (i64.ctz (local.get $special))))
      (if (i32.lt_s (local.get $plain) (local.get $left))
        (then
          (local.set $text (i32.add (local.get $text) (local.get $plain)))
          (local.set $out (i32.add (local.get $out) (local.get $plain)))
          (local.set $left (i32.sub (local.get $left) (local.get $plain)))

          (local.set $word (i32.load (local.get $text)))
          (if (i32.eqz (i32.and (local.get $word) (i32.const 0x80)))
            (then
              (local.set $word (i32.add
                (global.get $escapes)
                (i32.shl (i32.and (local.get $word) (i32.const 0x7f)) (i32.const 3))))
              (i64.store (local.get $out) (i64.load (local.get $word)))
              (local.set $out (i32.add (local.get $out) (i32.load8_u offset=7 (local.get $word))))
              (local.set $text (i32.add (local.get $text) (i32.const 1)))
              (local.set $left (i32.sub (local.get $left) (i32.const 1)))
              (br $step)))

          ;; A run of characters beyond ASCII. The leading ones of the first byte count its bytes.
          (loop $wide
            ;; U+FFFD is what the encoder puts for a lone surrogate.
            (if (i32.eq (i32.and (local.get $word) (i32.const 0xffffff)) (i32.const 0xbdbfef))
              (then (return (i32.const -1))))
            (local.set $size
              (i32.clz (i32.shl (i32.xor (local.get $word) (i32.const -1)) (i32.const 24))))
            (i32.store (local.get $out) (local.get $word))
            (local.set $text (i32.add (local.get $text) (local.get $size)))
            (local.set $out (i32.add (local.get $out) (local.get $size)))
            ;; Four bytes are two units.
            (local.set $left (i32.sub
              (local.get $left)
              (i32.add (i32.const 1) (i32.shr_u (local.get $size) (i32.const 2)))))
            (br_if $step (i32.eqz (local.get $left)))
            (br_if $wide (i32.and (local.tee $word (i32.load (local.get $text))) (i32.const 0x80))))
          (br $step))))

    (i32.add (local.get $out) (local.get $left))))
