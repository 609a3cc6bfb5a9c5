(** * The largest [v + k |D|], for a sum of squares [v] with the error [D].

    That is a sum of parabolas, one in each [|d|], and each has its own summit. *)

From Coq Require Import Floats Reals Lra List Bool.
From Certify Require Import Intervals WeightedSquares.
Import ListNotations.
Open Scope R_scope.

(** The error of one square is at most [bend r^2 + rise r + offset], where [r = |d|]. *)
Record parabola := Parabola {
  height : interval; bend : interval; rise : interval; offset : interval; reach : interval }.

Definition parabola_of (q : square) :=
  let t := I.abs (slip q) in
  let ct := I.mul (I.abs (computed_weight q)) t in
  Parabola (weight q) (I.abs (drift q)) (I.add ct ct) (I.mul ct t) (I.abs (base q)).

(** ** Choices, of which nothing needs to be proved *)

Definition summit (k : float) (p : parabola) : float :=
  (let m := hi (height p) + k * hi (bend p) in
   let r := k * hi (rise p) / (-2 * m) in
   if (m <? 0) && (r <? hi (reach p)) then (if lo (reach p) <? r then r else lo (reach p))
   else hi (reach p))%float.

Definition at_summits (k : float) (f : parabola -> float -> float) (l : list parabola) : float :=
  fold_right (fun p sum => f p (summit k p) + sum)%float 0%float l.

(** Each step about halves the logarithm of [k |D| / aim] at the summits. *)
Definition improvements := 4%nat.

Definition balanced (l : list parabola) (aim : float -> float) : float -> float :=
  let error p r := ((hi (bend p) * r + hi (rise p)) * r)%float in
  Nat.iter improvements (fun k => PrimFloat.sqrt (k * aim k / at_summits k error l)).

(** ** Bounds *)

(** The parabola is expanded about the summit. *)
Definition peak (k : float) (p : parabola) : interval :=
  let (K, r) := (I.point k, I.point (summit k p)) in
  let m := I.upper (I.add (height p) (I.mul K (bend p))) in
  let mr := I.mul m r in
  let chord := I.add mr (I.upper (I.mul K (rise p))) in
  let away := I.sub (reach p) r in
  I.add (I.add (I.mul chord r) (I.mul K (offset p)))
    (I.add (I.mul (I.add chord mr) away) (I.mul m (I.sqr away))).

Definition peaks (k : float) := fold_right (fun p => I.add (peak k p)) I.zero.

Lemma peak_correct k p h b g o r : contains (height p) h -> contains (bend p) b ->
  contains (rise p) g -> contains (offset p) o -> contains (reach p) r -> 0 <= r ->
  exists top, contains (peak k p) top /\ h * (r * r) + val k * (b * (r * r) + g * r + o) <= top.
Proof.
  intros Hh Hb Hg Ho Hr positive. unfold peak. generalize (summit k p). intros f.
  destruct (I.upper_correct (I.add (height p) (I.mul (I.point k) (bend p))) (h + val k * b))
    as (m & Hm & above_m); [auto with interval|].
  destruct (I.upper_correct (I.mul (I.point k) (rise p)) (val k * g))
    as (n & Hn & above_n); [auto with interval|].
  exists ((m * val f + n) * val f + val k * o +
    ((m * val f + n + m * val f) * (r - val f) + m * ((r - val f) * (r - val f)))).
  split; [auto 9 using I.sqr_correct with interval|].
  apply (Rmult_le_compat_r (r * r)) in above_m; [|nra].
  apply (Rmult_le_compat_r r) in above_n; [lra|exact positive].
Qed.

Lemma square_peak k q c c' d t : 0 < val k -> contains (weight q) c ->
  contains (drift q) (c' - c) -> contains (base q) d -> contains (slip q) t ->
  exists top, contains (peak k (parabola_of q)) top /\
    c * (d * d) + val k * Rabs (c' * ((d + t) * (d + t)) - c * (d * d)) <= top.
Proof.
  intros Hk Hc Hdrift Hd Ht. pose proof (computed_weight_correct _ _ _ Hc Hdrift) as Hc'.
  set (ct := Rabs c' * Rabs t). set (r := Rabs d).
  destruct (peak_correct k (parabola_of q) c (Rabs (c' - c)) (ct + ct) (ct * Rabs t) r)
    as (top & Htop & below); cbn [parabola_of height bend rise offset reach];
    try (unfold ct, r; solve [auto 6 using Rabs_pos with interval]).
  exists top. split; [exact Htop|].
  assert (error : Rabs (c' * ((d + t) * (d + t)) - c * (d * d)) <=
    Rabs (c' - c) * (r * r) + (ct * r + (ct * r + ct * Rabs t))).
  { replace (_ - _) with ((c' - c) * (d * d) + (c' * t * d + (c' * t * d + c' * t * t))) by ring.
    unfold ct, r. rewrite <- !Rabs_mult.
    do 2 (eapply Rle_trans; [apply Rabs_triang|apply Rplus_le_compat_l]). apply Rabs_triang. }
  apply (Rmult_le_compat_l (val k)) in error; [|lra].
  replace (c * (d * d)) with (c * (r * r)) at 1; [lra|].
  unfold r. rewrite <- Rabs_mult, Rabs_pos_eq; nra.
Qed.

Lemma peaks_correct k l v z : 0 < val k -> add_up l v z ->
  exists top, contains (peaks k (map parabola_of l)) top /\ v + val k * Rabs (z - v) <= top.
Proof.
  intros Hk. induction 1 as [? ? -> ->|q l c c' d t v z ? ? Hc Hc' Hd Ht _ (s & Hs & IH) -> ->].
  { exists 0. split; [apply I.zero_correct|]. rewrite Rminus_0_r, Rabs_R0. lra. }
  destruct (square_peak k _ _ _ _ _ Hk Hc Hc' Hd Ht) as (top & Htop & H).
  exists (top + s). split; [now apply I.add_correct|]. set (x := c' * _ - _) in H.
  replace (_ + z - _) with (x + (z - v)) by (unfold x; ring).
  pose proof (Rabs_triang x (z - v)). nra.
Qed.

Definition highest (k : float) (l : list parabola) (s : distance) : interval :=
  I.add (peaks k l) (I.mul (I.point k) (I.abs (underflow s))).

Theorem highest_correct k s v w : 0 < val k -> stands_for s v w ->
  exists top, contains (highest k (map parabola_of (squares s)) s) top /\
    v + val k * Rabs (w - v) <= top.
Proof.
  intros Hk (z & Hz & Ha). destruct (peaks_correct k _ _ _ Hk Hz) as (top & Htop & below).
  exists (top + val k * Rabs (w - z)). split; [unfold highest; auto with interval|].
  pose proof (Rabs_triang (z - v) (w - z)) as parts.
  replace (z - v + (w - z)) with (w - v) in parts by ring. nra.
Qed.
