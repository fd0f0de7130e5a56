;; The loops over every sample of a crop, four at a time. Arrays are padded to a multiple of eight
;; values, and `end` is the address past the first array's last value.
(module
  (memory (import "host" "memory") 1)

  ;; to = gain · pcm - offset, clipped to ±limit.
  (func (export "decode")
    (param $to i32) (param $end i32) (param $pcm i32) (param $gain f32) (param $offset f32) (param $limit f32)
    (local $gains v128) (local $offsets v128) (local $high v128) (local $low v128)
    (local.set $gains (f32x4.splat (local.get $gain)))
    (local.set $offsets (f32x4.splat (local.get $offset)))
    (local.set $low (f32x4.neg (local.tee $high (f32x4.splat (local.get $limit)))))
    (loop $next
      (v128.store (local.get $to)
        (f32x4.pmax (local.get $low) (f32x4.pmin (local.get $high)
          (f32x4.sub
            (f32x4.mul (f32x4.convert_i32x4_s (v128.load16x4_s (local.get $pcm))) (local.get $gains))
            (local.get $offsets)))))
      (local.set $pcm (i32.add (local.get $pcm) (i32.const 8)))
      (br_if $next (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 16))) (local.get $end)))))

  ;; Polyphase filtering. The table has `tableBytes`, in rows of `rowBytes`. Each output moves
  ;; `inputStep` bytes on in the input and `rowStep` in the table, and one sample more when that wraps.
  (func (export "filter")
    (param $to i32) (param $end i32) (param $from i32) (param $table i32) (param $tableBytes i32)
    (param $rowBytes i32) (param $inputStep i32) (param $rowStep i32)
    (local $row i32) (local $tap i32) (local $x i32) (local $h i32) (local $sum v128)
    (loop $next
      (local.set $sum (v128.const i32x4 0 0 0 0))
      (local.set $tap (i32.const 0))
      (loop $taps
        (local.set $x (i32.add (local.get $from) (local.get $tap)))
        (local.set $h (i32.add (i32.add (local.get $table) (local.get $row)) (local.get $tap)))
        (local.set $sum (f32x4.add (local.get $sum) (f32x4.add
          (f32x4.mul (v128.load (local.get $x)) (v128.load (local.get $h)))
          (f32x4.mul (v128.load offset=16 (local.get $x)) (v128.load offset=16 (local.get $h))))))
        (br_if $taps (i32.lt_u (local.tee $tap (i32.add (local.get $tap) (i32.const 32))) (local.get $rowBytes))))
      (local.set $sum (f32x4.add (local.get $sum)
        (i8x16.shuffle 8 9 10 11 12 13 14 15 0 1 2 3 4 5 6 7 (local.get $sum) (local.get $sum))))
      (f32.store (local.get $to)
        (f32.add (f32x4.extract_lane 0 (local.get $sum)) (f32x4.extract_lane 1 (local.get $sum))))
      (local.set $from (i32.add (local.get $from) (local.get $inputStep)))
      (if (i32.ge_u (local.tee $row (i32.add (local.get $row) (local.get $rowStep))) (local.get $tableBytes))
        (then
          (local.set $row (i32.sub (local.get $row) (local.get $tableBytes)))
          (local.set $from (i32.add (local.get $from) (i32.const 4)))))
      (br_if $next (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 4))) (local.get $end)))))

  (func (export "sumSquares") (param $at i32) (param $end i32) (result f32)
    (local $x v128) (local $sums v128)
    (loop $next
      (local.set $x (v128.load (local.get $at)))
      (local.set $sums (f32x4.add (local.get $sums) (f32x4.mul (local.get $x) (local.get $x))))
      (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (f32.add
      (f32.add (f32x4.extract_lane 0 (local.get $sums)) (f32x4.extract_lane 1 (local.get $sums)))
      (f32.add (f32x4.extract_lane 2 (local.get $sums)) (f32x4.extract_lane 3 (local.get $sums)))))

  ;; to += gain · from.
  (func (export "addScaled") (param $to i32) (param $end i32) (param $from i32) (param $gain f32)
    (local $gains v128)
    (local.set $gains (f32x4.splat (local.get $gain)))
    (loop $next
      (v128.store (local.get $to)
        (f32x4.add (v128.load (local.get $to)) (f32x4.mul (v128.load (local.get $from)) (local.get $gains))))
      (local.set $from (i32.add (local.get $from) (i32.const 16)))
      (br_if $next (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 16))) (local.get $end))))))
