;; The sums of a row's highest scores, four at a time. A row is padded to a multiple of 16
;; with minus infinity.
(module
  (memory (import "host" "memory") 1)

  (func $total (param $lanes v128) (result i32)
    (i32.add
      (i32.add (i32x4.extract_lane 0 (local.get $lanes)) (i32x4.extract_lane 1 (local.get $lanes)))
      (i32.add (i32x4.extract_lane 2 (local.get $lanes)) (i32x4.extract_lane 3 (local.get $lanes)))))

  ;; How many scores between two addresses exceed a limit.
  (func (export "countAbove") (param $at i32) (param $end i32) (param $limit f32) (result i32)
    (local $limits v128) (local $counts v128)
    (local.set $limits (f32x4.splat (local.get $limit)))
    (loop $next
      ;; A comparison that holds is -1.
      (local.set $counts (i32x4.sub (local.get $counts)
        (i32x4.add
          (i32x4.add
            (f32x4.gt (v128.load (local.get $at)) (local.get $limits))
            (f32x4.gt (v128.load offset=16 (local.get $at)) (local.get $limits)))
          (i32x4.add
            (f32x4.gt (v128.load offset=32 (local.get $at)) (local.get $limits))
            (f32x4.gt (v128.load offset=48 (local.get $at)) (local.get $limits))))))
      (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 64))) (local.get $end))))
    (call $total (local.get $counts)))

  ;; Stores at address 0 four partial sums of what the scores exceed a limit by, then four of its squares.
  (func (export "sumExcess") (param $at i32) (param $end i32) (param $limit f32)
    (local $limits v128) (local $excess v128) (local $sums v128) (local $squares v128)
    (local.set $limits (f32x4.splat (local.get $limit)))
    (loop $next
      (local.set $excess
        (f32x4.sub (f32x4.pmax (v128.load (local.get $at)) (local.get $limits)) (local.get $limits)))
      (local.set $sums (f32x4.add (local.get $sums) (local.get $excess)))
      (local.set $squares (f32x4.add (local.get $squares) (f32x4.mul (local.get $excess) (local.get $excess))))
      (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (v128.store (i32.const 0) (local.get $sums))
    (v128.store (i32.const 16) (local.get $squares))))
