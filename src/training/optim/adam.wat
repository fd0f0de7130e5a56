;; Adam's step, four weights at a time.
(module
  (memory (import "host" "memory") 1)

  ;; The first five arguments are the addresses of arrays of `bytes` each, which are padded to a
  ;; multiple of 16. Without AMSGrad, `peaks` is `squares`.
  (func (export "step")
    (param $weights i32) (param $gradient i32) (param $means i32) (param $squares i32) (param $peaks i32)
    (param $bytes i32)
    (param $clipScale f32) (param $l2Decay f32) (param $decayFactor f32) (param $stepSize f32) (param $epsilon f32)
    (param $meanRate f32) (param $squareRate f32)
    (local $i i32) (local $at i32) (local $weight v128) (local $g v128) (local $mean v128) (local $square v128)
    (loop $next
      (local.set $weight (v128.load (i32.add (local.get $weights) (local.get $i))))
      (local.set $g (f32x4.add
        (f32x4.mul (v128.load (i32.add (local.get $gradient) (local.get $i))) (f32x4.splat (local.get $clipScale)))
        (f32x4.mul (local.get $weight) (f32x4.splat (local.get $l2Decay)))))

      (local.set $mean (v128.load (local.tee $at (i32.add (local.get $means) (local.get $i)))))
      (v128.store (local.get $at) (local.tee $mean (f32x4.add (local.get $mean)
        (f32x4.mul (f32x4.sub (local.get $g) (local.get $mean)) (f32x4.splat (local.get $meanRate))))))

      (local.set $square (v128.load (local.tee $at (i32.add (local.get $squares) (local.get $i)))))
      (v128.store (local.get $at) (local.tee $square (f32x4.add (local.get $square)
        (f32x4.mul
          (f32x4.sub (f32x4.mul (local.get $g) (local.get $g)) (local.get $square))
          (f32x4.splat (local.get $squareRate))))))

      (v128.store (local.tee $at (i32.add (local.get $peaks) (local.get $i)))
        (local.tee $square (f32x4.pmax (local.get $square) (v128.load (local.get $at)))))

      (v128.store (i32.add (local.get $weights) (local.get $i)) (f32x4.sub
        (f32x4.mul (local.get $weight) (f32x4.splat (local.get $decayFactor)))
        (f32x4.div
          (f32x4.mul (local.get $mean) (f32x4.splat (local.get $stepSize)))
          (f32x4.add (f32x4.sqrt (local.get $square)) (f32x4.splat (local.get $epsilon))))))

      (br_if $next (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 16))) (local.get $bytes))))))
