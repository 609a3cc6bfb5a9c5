(** * The functions with jumps: how they pass on an error, and the digits of their results. *)

From Coq Require Import Reals ZArith Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Graph Intervals RoundingFacts Discrete Shape.
Open Scope R_scope.

Definition rounding_of (f : func) : option mode :=
  match f with
  | Floor => Some Down | Trunc => Some TowardZero | Rint => Some NearestEven | _ => None
  end.

Definition rest_of (f : func) : option mode :=
  match f with
  | Floor_rest => Some Down | Trunc_rest => Some TowardZero | Rint_rest => Some NearestEven
  | _ => None
  end.

Lemma rounding_of_correct f m x : rounding_of f = Some m -> apply f x = whole m x.
Proof. now destruct f; intros [= <-]. Qed.

Lemma rest_of_correct f m x : rest_of f = Some m -> apply f x = x - whole m x.
Proof. now destruct f; intros [= <-]. Qed.

(** ** Errors *)

(** Between two jumps, a rest moves with its argument. *)
Definition follows (f : func) (a : interval) : bool :=
  match rest_of f with Some m => let n := whole_on m a in I.le n n | None => false end.

Lemma follows_correct f a x y : follows f a = true -> contains a x -> contains a y ->
  apply f y - apply f x = y - x.
Proof.
  unfold follows. destruct (rest_of f) as [m|] eqn:rest; [|easy].
  intros same Hx%(whole_on_correct m) Hy%(whole_on_correct m).
  rewrite !(rest_of_correct _ _ _ rest).
  pose proof (I.le_correct _ _ _ _ same Hx Hy). pose proof (I.le_correct _ _ _ _ same Hy Hx). lra.
Qed.

(** Rounding to an integer adds at most 1 to an error. *)
Definition limit_jump (f : func) (error plain : interval) : interval :=
  if rounding_of f then I.meet plain (I.symmetric (whole_on Down (I.add (I.abs error) I.one)))
  else plain.

Lemma rounding_difference f m x y : rounding_of f = Some m -> x <= y ->
  whole m y - whole m x <= y - x + 1.
Proof.
  destruct f; intros [= <-] order.
  - pose proof (floor_rest_range x). pose proof (floor_rest_range y). lra.
  - pose proof (trunc_rest_range x) as Hx. pose proof (trunc_rest_range y) as Hy.
    cbv zeta in Hx, Hy. lra.
  - pose proof (rint_rest_range x). pose proof (rint_rest_range y). lra.
Qed.

Lemma limit_jump_correct f error plain x y : contains error (y - x) ->
  contains plain (apply f y - apply f x) ->
  contains (limit_jump f error plain) (apply f y - apply f x).
Proof.
  intros Herror Hplain. unfold limit_jump. destruct (rounding_of f) as [m|] eqn:rounding; trivial.
  apply I.meet_correct; trivial. rewrite !(rounding_of_correct _ _ _ rounding).
  apply (I.symmetric_correct _ (whole Down (Rabs (y - x) + 1))).
  { apply whole_on_correct. auto with interval. }
  eapply Rle_trans; [|apply Rle_abs]. unfold whole. rewrite <- minus_IZR, <- abs_IZR.
  apply IZR_le, Zfloor_lub. rewrite abs_IZR, minus_IZR. fold (whole m x) (whole m y).
  destruct (Rle_or_lt x y) as [order|order%Rlt_le]; pose proof (whole_le m _ _ order);
    pose proof (rounding_difference _ _ _ _ rounding order); unfold Rabs; do 2 case Rcase_abs; lra.
Qed.

(** ** Digits *)

Lemma whole_multiple m x : multiple 0 (whole m x).
Proof. exists (integer_rounding m x). unfold whole. simpl. ring. Qed.

Lemma whole_of_multiple m e x : (0 <= e)%Z -> multiple e x -> whole m x = x.
Proof.
  intros coarse [n ->]%(multiple_finer _ 0); trivial. simpl. rewrite Rmult_1_r. apply whole_integer.
Qed.

Lemma rest_multiple m e x : multiple e x -> multiple e (x - whole m x).
Proof.
  intros Hx. apply multiple_plus, multiple_opp; trivial. destruct (Z_le_gt_dec 0 e).
  - now rewrite (whole_of_multiple m e).
  - apply (multiple_finer 0); [lia|apply whole_multiple].
Qed.

Lemma whole_has_bits m b x : has_bits b x -> has_bits b (whole m x).
Proof.
  intros (n & e & Hx & short). destruct (Z_le_gt_dec 0 e) as [coarse|fine].
  - rewrite (whole_of_multiple m e); [now exists n, e|easy|now exists n].
  - exists (integer_rounding m x), 0%Z. fold (whole m x). split; [simpl; ring|].
    apply Rle_trans with (2 := short), Rabs_le.
    assert (small : Rabs x <= Rabs (IZR n)).
    { rewrite Hx, Rabs_mult, (Rabs_pos_eq (two e)) by apply bpow_ge_0.
      assert (two e <= 1) by (apply (bpow_le _ e 0); lia). pose proof (Rabs_pos (IZR n)). nra. }
    apply Rabs_le_inv in small. revert small. rewrite <- abs_IZR, <- opp_IZR.
    intros [low%(whole_le m) high%(whole_le m)]. now rewrite whole_integer in low, high.
Qed.

Lemma rest_has_bits m b x : Rabs (x - whole m x) <= Rabs x ->
  has_bits b x -> has_bits b (x - whole m x).
Proof.
  intros smaller (n & e & Hx & short). destruct (rest_multiple m e x) as [k Hk]; [now exists n|].
  exists k, e. split; trivial. rewrite Hk, Hx, !Rabs_mult in smaller.
  apply Rle_trans with (2 := short), Rmult_le_reg_r with (2 := smaller).
  apply Rabs_pos_lt, Rgt_not_eq, bpow_gt_0.
Qed.

(** The floor of a negative number can leave more than the number itself. *)
Definition shrinks (m : mode) : bool :=
  match m with NearestEven | TowardZero => true | _ => false end.

Lemma shrinks_correct m x : shrinks m = true -> Rabs (x - whole m x) <= Rabs x.
Proof.
  destruct m; try easy; intros _.
  - destruct (Rlt_or_le (Rabs x) (/ 2)) as [small|large].
    + unfold whole. cbn [integer_rounding].
      rewrite (Znearest_imp _ _ 0), Rminus_0_r by now rewrite Rminus_0_r. lra.
    + apply Rle_trans with (2 := large), Znearest_half.
  - pose proof (trunc_rest_range x) as range. cbv zeta in range.
    unfold Rabs. do 2 case Rcase_abs; lra.
Qed.

Definition function_shape (f : func) (s : shape) (a : interval) : shape :=
  match rounding_of f, rest_of f, f with
  | Some _, _, _ => Shape I.one (bits s)
  | _, Some m, _ => Shape (grain s) (if shrinks m then bits s else None)
  | _, _, Exponent => Shape I.one None
  | _, _, Pow2 => Shape (pow2_on a) (Some 0%Z)
  | _, _, _ => shapeless
  end.

Lemma function_shape_correct f s a x :
  shaped s x -> contains a x -> shaped (function_shape f s a) (apply f x).
Proof.
  intros [(g & Hg & nonnegative & coarse) short] Ha. unfold function_shape.
  assert (integer : forall n, exists g, contains I.one g /\ grained g (IZR n)).
  { exists 1. split; [apply I.one_correct|]. apply (grained_two 0). exists n. simpl. ring. }
  destruct (rounding_of f) as [m|] eqn:rounding; [|destruct (rest_of f) as [m|] eqn:rest].
  - rewrite (rounding_of_correct _ _ _ rounding).
    split; [apply integer|intros b ?%short; now apply whole_has_bits].
  - rewrite (rest_of_correct _ _ _ rest). split; cbn [grain bits].
    + exists g. do 2 (split; trivial). intros (e & ? & ?)%coarse. eauto using rest_multiple.
    + destruct shrinks eqn:smaller; [|easy]. eauto using rest_has_bits, shrinks_correct.
  - destruct f; try apply shapeless_correct; split; cbn [grain bits apply]; try easy.
    + unfold exponent. case Req_bool; apply integer.
    + exists (pow2 x). split; [now apply pow2_on_correct|]. apply grained_two, multiple_two. lia.
    + intros b [= <-]. exists 1%Z, (Zfloor x). rewrite Rabs_R1, Rmult_1_l. split; [easy|simpl; lra].
Qed.

Definition shape_op := shape_with function_shape.

Lemma shape_op_correct s a w x o :
  (forall k, shaped (s k) (w k)) -> encloses a w -> shaped (shape_op s a o) (meaning x w o).
Proof. apply shape_with_correct, function_shape_correct. Qed.
