;; Convolution by a fast Fourier transform, four values at a time.
;;
;; An array of 2m real samples is read as m complex ones: its first half is their real parts, and its
;; second half their imaginary parts. The product of two such polynomials modulo x^m - i is the
;; convolution of the real arrays, if that fits (Crandall and Fagin's right-angle convolution, 1994).
;; Each stage splits a remainder modulo x^2k - s^2 into those modulo x^k - s and x^k + s. So a whole
;; block has one twiddle factor s, and nothing is reordered. The stages end at blocks of four.
;;
;; The twiddle factors start at address 0, as real and imaginary part, block after block and stage
;; after stage. `half` is the size of half an array, in bytes.
(module
  (memory (import "host" "memory") 1)

  (func (export "forward") (param $array i32) (param $half i32)
    (local $span i32) (local $twiddle i32) (local $at i32) (local $end i32) (local $far i32)
    (local $cos v128) (local $sin v128) (local $re v128) (local $im v128) (local $a v128) (local $b v128)
    (local.set $span (i32.shr_u (local.get $half) (i32.const 1)))
    (loop $stage
      (local.set $at (local.get $array))
      (loop $block
        (local.set $cos (v128.load32_splat (local.get $twiddle)))
        (local.set $sin (v128.load32_splat offset=4 (local.get $twiddle)))
        (local.set $twiddle (i32.add (local.get $twiddle) (i32.const 8)))
        (local.set $end (i32.add (local.get $at) (local.get $span)))
        (loop $butterfly
          (local.set $a (v128.load (local.tee $far (i32.add (local.get $at) (local.get $span)))))
          (local.set $b (v128.load (i32.add (local.get $far) (local.get $half))))
          (local.set $re (f32x4.sub (f32x4.mul (local.get $a) (local.get $cos)) (f32x4.mul (local.get $b) (local.get $sin))))
          (local.set $im (f32x4.add (f32x4.mul (local.get $a) (local.get $sin)) (f32x4.mul (local.get $b) (local.get $cos))))
          (local.set $a (v128.load (local.get $at)))
          (local.set $b (v128.load (i32.add (local.get $at) (local.get $half))))
          (v128.store (local.get $at) (f32x4.add (local.get $a) (local.get $re)))
          (v128.store (local.get $far) (f32x4.sub (local.get $a) (local.get $re)))
          (v128.store (i32.add (local.get $at) (local.get $half)) (f32x4.add (local.get $b) (local.get $im)))
          (v128.store (i32.add (local.get $far) (local.get $half)) (f32x4.sub (local.get $b) (local.get $im)))
          (br_if $butterfly (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
        (br_if $block (i32.lt_u
          (local.tee $at (i32.add (local.get $at) (local.get $span)))
          (i32.add (local.get $array) (local.get $half)))))
      (br_if $stage (i32.ge_u (local.tee $span (i32.shr_u (local.get $span) (i32.const 1))) (i32.const 16)))))

  ;; Undoes `forward`, but for a factor of m / 4.
  (func (export "inverse") (param $array i32) (param $half i32)
    (local $span i32) (local $twiddle i32) (local $at i32) (local $end i32) (local $far i32)
    (local $cos v128) (local $sin v128) (local $re v128) (local $im v128) (local $a v128) (local $b v128)
    (local.set $span (i32.const 16))
    (loop $stage
      (local.set $at (local.get $array))
      ;; A stage of n blocks follows n - 1 twiddle factors.
      (local.set $twiddle (i32.sub (i32.div_u (i32.shl (local.get $half) (i32.const 2)) (local.get $span)) (i32.const 8)))
      (loop $block
        (local.set $cos (v128.load32_splat (local.get $twiddle)))
        (local.set $sin (v128.load32_splat offset=4 (local.get $twiddle)))
        (local.set $twiddle (i32.add (local.get $twiddle) (i32.const 8)))
        (local.set $end (i32.add (local.get $at) (local.get $span)))
        (loop $butterfly
          (local.set $a (v128.load (local.get $at)))
          (local.set $b (v128.load (local.tee $far (i32.add (local.get $at) (local.get $span)))))
          (v128.store (local.get $at) (f32x4.add (local.get $a) (local.get $b)))
          (local.set $re (f32x4.sub (local.get $a) (local.get $b)))
          (local.set $a (v128.load (i32.add (local.get $at) (local.get $half))))
          (local.set $b (v128.load (i32.add (local.get $far) (local.get $half))))
          (v128.store (i32.add (local.get $at) (local.get $half)) (f32x4.add (local.get $a) (local.get $b)))
          (local.set $im (f32x4.sub (local.get $a) (local.get $b)))
          (v128.store (local.get $far)
            (f32x4.add (f32x4.mul (local.get $re) (local.get $cos)) (f32x4.mul (local.get $im) (local.get $sin))))
          (v128.store (i32.add (local.get $far) (local.get $half))
            (f32x4.sub (f32x4.mul (local.get $im) (local.get $cos)) (f32x4.mul (local.get $re) (local.get $sin))))
          (br_if $butterfly (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
        (br_if $block (i32.lt_u
          (local.tee $at (i32.add (local.get $at) (local.get $span)))
          (i32.add (local.get $array) (local.get $half)))))
      (br_if $stage (i32.lt_u (local.tee $span (i32.shl (local.get $span) (i32.const 1))) (local.get $half)))))

  ;; Multiplies each block of four by the filter's, modulo x^4 - w, by Horner's rule. The values of
  ;; w start at `moduli`.
  (func (export "multiply") (param $array i32) (param $filter i32) (param $half i32) (param $moduli i32)
    (local $end i32) (local $at i32)
    (local $cos v128) (local $sin v128) (local $filterRe v128) (local $filterIm v128)
    (local $re v128) (local $im v128) (local $a v128) (local $b v128)
    (local.set $end (i32.add (local.get $array) (local.get $half)))
    (loop $block
      (local.set $cos (v128.load32_splat (local.get $moduli)))
      (local.set $sin (v128.load32_splat offset=4 (local.get $moduli)))
      (local.set $filterRe (v128.load (local.get $filter)))
      (local.set $filterIm (v128.load (i32.add (local.get $filter) (local.get $half))))
      (local.set $re (local.tee $im (v128.const i32x4 0 0 0 0)))
      (local.set $at (i32.add (local.get $array) (i32.const 16)))
      (loop $coefficient
        ;; Times x: the lanes move up, and the highest comes round times w.
        (local.set $a (f32x4.sub (f32x4.mul (local.get $re) (local.get $cos)) (f32x4.mul (local.get $im) (local.get $sin))))
        (local.set $b (f32x4.add (f32x4.mul (local.get $re) (local.get $sin)) (f32x4.mul (local.get $im) (local.get $cos))))
        (local.set $re (i8x16.shuffle 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 (local.get $a) (local.get $re)))
        (local.set $im (i8x16.shuffle 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 (local.get $b) (local.get $im)))
        (local.set $a (v128.load32_splat (local.tee $at (i32.sub (local.get $at) (i32.const 4)))))
        (local.set $b (v128.load32_splat (i32.add (local.get $at) (local.get $half))))
        (local.set $re (f32x4.add (local.get $re)
          (f32x4.sub (f32x4.mul (local.get $a) (local.get $filterRe)) (f32x4.mul (local.get $b) (local.get $filterIm)))))
        (local.set $im (f32x4.add (local.get $im)
          (f32x4.add (f32x4.mul (local.get $a) (local.get $filterIm)) (f32x4.mul (local.get $b) (local.get $filterRe)))))
        (br_if $coefficient (i32.gt_u (local.get $at) (local.get $array))))
      (v128.store (local.get $array) (local.get $re))
      (v128.store (i32.add (local.get $array) (local.get $half)) (local.get $im))
      (local.set $moduli (i32.add (local.get $moduli) (i32.const 8)))
      (local.set $filter (i32.add (local.get $filter) (i32.const 16)))
      (br_if $block (i32.lt_u (local.tee $array (i32.add (local.get $array) (i32.const 16))) (local.get $end))))))
