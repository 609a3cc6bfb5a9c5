(** * How every operation passes on the errors of its operands. Passing.v has the arithmetic. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Functions Enclose Adjoint Jumps Continuity.
From Certify Require Export Passing.
Import ListNotations.
Open Scope R_scope.

(** A lookup of exact values gives their very equations. *)
Definition exact_graph (g : lookup) (v : valuation) := faithful_lookup g v /\
  forall k o deliver, g k = Some (o, deliver) -> v k = meaning (v k) v o.

Lemma exact_graph_correct s v : exact_run s v -> exact_graph (exact_lookup (of_pairs s)) v.
Proof.
  intros Hs. split; [now apply exact_lookup_correct|]. unfold exact_lookup. intros k o deliver.
  destruct (Table.find _ k) as [n|] eqn:found; intros [= <- <-].
  exact (proj1 (Forall_forall _ _) Hs _ (find_of_pairs _ _ _ found)).
Qed.

(** The most that [asin] or [acos] changes over a distance: next to -1 and 1, about its root. *)
Definition widest_angle (d : interval) : interval :=
  let half := F.enclose Asin (I.sqrt (I.mul (I.abs d) (I.pow2 (-1)))) in I.add half half.

Lemma acos_difference x y : Rabs (acos y - acos x) <= 2 * asin (sqrt (Rabs (y - x) / 2)).
Proof.
  assert (clamped : forall z, cos (acos z) = Rmax (-1) (Rmin z 1)).
  { intros z. unfold Rmax, Rmin. destruct (Rle_dec z (-1)); [|destruct (Rle_dec 1 z)];
      [unfold acos..|rewrite cos_acos by lra];
      destruct (Rle_dec z 1); repeat destruct (Rle_dec _ _); rewrite ?cos_PI, ?cos_0; lra. }
  assert (ordered : forall a b d, 0 <= a <= b -> b <= PI -> cos a - cos b <= d ->
    b - a <= 2 * asin (sqrt (d / 2))).
  { intros a b d [? ?] ?. set (h := (b - a) / 2). set (s := (b + a) / 2).
    assert (0 <= sin h) by (apply sin_ge_0; unfold h; lra).
    assert (0 <= sin s - sin h).
    { rewrite form4. apply Rmult_le_pos; [apply Rmult_le_pos, cos_ge_0|apply sin_ge_0];
        unfold s, h; lra. }
    rewrite <- Ropp_minus_distr, form2. fold h s. intros near.
    enough (h <= asin (sqrt (d / 2))) by (unfold h in *; lra).
    rewrite <- (asin_sin h) by (unfold h; lra). apply InverseTrigonometric.asin_le.
    rewrite <- (sqrt_square (sin h)) by easy. apply sqrt_le_1_alt. nra. }
  pose proof (acos_bound x). pose proof (acos_bound y).
  unfold Rabs at 1. case Rcase_abs; intros; rewrite ?Ropp_minus_distr; apply ordered; try lra;
    rewrite !clamped; unfold Rmax, Rmin, Rabs; destruct (Rle_dec x 1), (Rle_dec y 1);
    repeat destruct (Rle_dec _ _); case Rcase_abs; lra.
Qed.

Lemma widest_angle_correct a x y : contains a (y - x) ->
  contains (I.symmetric (widest_angle a)) (acos y - acos x) /\
  contains (I.symmetric (widest_angle a)) (asin y - asin x).
Proof.
  intros Ha. pose proof (acos_difference x y) as near. set (half := asin _) in near.
  assert (H : contains (widest_angle a) (half + half)).
  { apply I.add_correct; apply (F.enclose_correct Asin), I.sqrt_correct, I.mul_correct;
      (now apply I.abs_correct) || exact (I.pow2_correct (-1)). }
  assert (complement : forall z, asin z = PI / 2 - acos z).
  { intros z. unfold asin, acos. repeat destruct (Rle_dec _ _); lra. }
  pose proof (Rle_abs (half + half)). split; apply (I.symmetric_correct _ _ _ H); [lra|].
  rewrite (complement x), (complement y). rewrite Rabs_minus_sym in near.
  replace (_ - _ - _) with (acos x - acos y) by ring. lra.
Qed.

Section Slopes.
(** Enclosures of the exact values, the computed values and their differences. *)
Variables (graph : lookup) (V W E : positive -> interval).

Notation combine := (combine E).

(** Near a singular point the [derivative] varies widely, and slopes may be worse than [plain]. *)
Definition better (derivative : interval) (slopes : list (positive * slope)) (plain : interval) :=
  let linear := combine slopes in
  let size := I.abs derivative in
  if I.bounded linear && (I.le size (I.add size size) || negb (I.bounded plain) ||
                          I.le (I.upper (I.abs linear)) (I.upper (I.abs plain)))
  then Linear slopes else Cut plain.

Definition both_at_most i j := I.le (V i) (V j) && I.le (W i) (W j).

(** The comparisons whose outcome the errors may change. *)
Fixpoint flips (t : test) : list (positive * positive) :=
  match t with
  | Always => []
  | Less i j | LessEq i j | Equal i j =>
      if I.is_zero (E i) && I.is_zero (E j) then []
      else match decide V t, decide W t with
           | Some true, Some true | Some false, Some false => []
           | _, _ => [(i, j)]
           end
  | Not t => flips t
  | And s t | Or s t => flips s ++ flips t
  end.

(** [v i - v j], opening the later node's sums so that what both contain cancels. *)
Fixpoint apart (depth : nat) (a : positive -> interval) (i j : positive) : interval :=
  if Pos.eqb i j then I.zero else
  match depth with
  | O => I.sub (a i) (a j)
  | S depth =>
      let opened i j :=
        match graph i with
        | Some (Add l m, _) =>
            I.meet (I.add (apart depth a l j) (a m)) (I.add (apart depth a m j) (a l))
        | Some (Sub l m, _) => I.sub (apart depth a l j) (a m)
        | _ => I.whole
        end in
      I.meet (I.sub (a i) (a j)) (if Pos.ltb j i then opened i j else I.neg (opened j i))
  end.

(** Whether the branches surely jump, or by no more than they err. *)
Definition is_settled (jump errors : interval) : bool :=
  I.nonzero jump || PrimFloat.leb (hi (I.abs jump)) (hi errors).

(** [v no - v yes] where a comparison flips. Its two sides are then within their errors of each
    other, so branches that meet there hardly jump. *)
Definition jump (yes no : positive) (flip : positive * positive) : interval :=
  let (i, j) := flip in
  let gap := I.symmetric (I.sub (E i) (E j)) in
  if Pos.eqb yes i && Pos.eqb no j || Pos.eqb yes j && Pos.eqb no i then gap else
  let near k := if Pos.eqb k i then I.meet (V i) (I.add (V j) gap)
                else if Pos.eqb k j then I.meet (V j) (I.add (V i) gap) else V k in
  let again := narrowed 5 graph near [] in
  let plain := I.meet (I.sub (again no) (again yes)) (apart 4 near no yes) in
  if is_settled plain (I.add (I.abs (E yes)) (I.abs (E no))) then plain
  else I.meet plain (branch_difference graph again i j gap yes no).

Definition may (outcome : bool) (verdict : option bool) :=
  match verdict with Some b => eqb b outcome | None => true end.

Definition include (possible : bool) (a : interval) (others : option interval) :=
  if possible then Some match others with Some b => I.hull a b | None => a end else others.

Definition branches (t : test) (yes no : positive) : passing :=
  match decide V t, decide W t with
  | Some true, Some true => Linear [(yes, Plus)]
  | Some false, Some false => Linear [(no, Plus)]
  | exact, computed =>
      let same := include (may true exact && may true computed) (E yes)
                    (include (may false exact && may false computed) (E no) None) in
      let crossed flip others :=
        let j := jump yes no flip in
        include (may true exact && may false computed) (I.add (E no) j)
          (include (may false exact && may true computed) (I.sub (E yes) j) others) in
      Cut match fold_right crossed same (flips t) with Some d => d | None => I.whole end
  end.

(** [exact] and [true_result] enclose the operation on exact and on computed operands. *)
Definition pass (o : op) (exact true_result : interval) : passing :=
  match o with
  | Abs i =>
      let h := I.hull (V i) (W i) in
      Linear [(i, Times (if I.le I.zero h then I.one else if I.le h I.zero then I.neg I.one
                         else I.symmetric I.one))]
  | Min i j =>
      if both_at_most i j then Linear [(i, Plus)]
      else if both_at_most j i then Linear [(j, Plus)] else Cut (I.hull (E i) (E j))
  | Max i j =>
      if both_at_most j i then Linear [(i, Plus)]
      else if both_at_most i j then Linear [(j, Plus)] else Cut (I.hull (E i) (E j))
  | Pow i j =>
      let base := I.hull (V i) (W i) in
      let plain := if I.is_zero (E i) && I.is_zero (E j) then I.zero else I.sub true_result exact in
      if I.lt I.zero base && F.is_smooth Log base then
        let growth := I.hull exact true_result in
        let inverse := F.coefficient Log 1 base in
        better inverse [(i, Times (I.mul growth (I.mul (W j) inverse)));
                        (j, Times (I.mul growth (F.enclose Log (V i))))] plain
      else Cut plain
  | Apply f i =>
      let h := I.hull (V i) (W i) in
      let plain := if I.is_zero (E i) then I.zero else
        match f with
        | Sqrt => I.meet (I.sub true_result exact) (I.symmetric (I.sqrt (I.abs (E i))))
        | Asin | Acos => I.meet (I.sub true_result exact) (I.symmetric (widest_angle (E i)))
        | _ => limit_jump f (E i) (I.sub true_result exact)
        end in
      if follows f h then Linear [(i, Plus)] else
      if F.is_smooth f h then let d := F.coefficient f 1 h in better d [(i, Times d)] plain
      else Cut plain
  | If t yes no => branches t yes no
  | _ => pass_arithmetic V W o exact
  end.

Variables v w : valuation.
Notation D := (fun k => w k - v k).
Hypotheses (Hgraph : exact_graph graph v) (HV : encloses V v) (HW : encloses W w)
  (HE : encloses E D).

Notation passes := (passes v w).

Lemma better_correct derivative slopes plain d :
  passes (Linear slopes) d -> contains plain d -> passes (better derivative slopes plain) d.
Proof. unfold better. now destruct (_ && _). Qed.

Lemma no_error i : I.is_zero (E i) = true -> w i = v i.
Proof. intros H. apply Rminus_diag_uniq, (I.is_zero_correct _ _ H), HE. Qed.

Lemma in_hull i : contains (I.hull (V i) (W i)) (v i) /\ contains (I.hull (V i) (W i)) (w i).
Proof. split; apply I.hull_correct; auto. Qed.

Lemma between a b x y d : contains a x -> contains b y -> x <= d <= y \/ y <= d <= x ->
  contains (I.hull a b) d.
Proof.
  intros Hx Hy [H|H]; (eapply I.connected; [| |exact H]); apply I.hull_correct; auto.
Qed.

Lemma both_at_most_correct i j : both_at_most i j = true -> v i <= v j /\ w i <= w j.
Proof.
  intros [Hv Hw]%andb_prop.
  split; [apply (I.le_correct _ _ _ _ Hv)|apply (I.le_correct _ _ _ _ Hw)]; auto.
Qed.

Definition close (flip : positive * positive) :=
  let (i, j) := flip in Rabs (v i - v j) <= Rabs (w i - v i - (w j - v j)).

Lemma flips_correct t : holds v t <> holds w t -> Exists close (flips t).
Proof.
  assert (comparison : forall t i j, holds v t <> holds w t -> close (i, j) ->
    (w i = v i -> w j = v j -> holds v t = holds w t) ->
    Exists close (if I.is_zero (E i) && I.is_zero (E j) then []
                  else match decide V t, decide W t with
                       | Some true, Some true | Some false, Some false => []
                       | _, _ => [(i, j)] end)).
  { intros c i j flipped Hclose same. destruct (_ && _) eqn:exact.
    - apply andb_prop in exact as [?%no_error ?%no_error]. tauto.
    - pose proof (fun b => decide_correct _ _ c b HV) as Hv.
      pose proof (fun b => decide_correct _ _ c b HW) as Hw.
      destruct (decide V c) as [[|]|], (decide W c) as [[|]|]; auto;
        now rewrite (Hv _ eq_refl), (Hw _ eq_refl) in flipped. }
  induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; intros flipped; [easy|..].
  1-3: apply comparison; [easy| |now simpl; intros -> ->]; revert flipped; simpl.
  - do 2 case Rlt_bool_spec; try easy; unfold Rabs; do 2 case Rcase_abs; lra.
  - do 2 case Rle_bool_spec; try easy; unfold Rabs; do 2 case Rcase_abs; lra.
  - do 2 case Req_bool_spec; try easy; unfold Rabs; do 2 case Rcase_abs; lra.
  - apply IH. simpl in flipped. congruence.
  - apply Exists_app. simpl in flipped.
    destruct (bool_dec (holds v s) (holds w s)); auto. right. apply IHt. congruence.
  - apply Exists_app. simpl in flipped.
    destruct (bool_dec (holds v s) (holds w s)); auto. right. apply IHt. congruence.
Qed.

Lemma apart_correct depth a i j : encloses a v -> contains (apart depth a i j) (v i - v j).
Proof.
  intros Ha. pose proof Ha as each. unfold encloses in each. revert i j.
  induction depth as [|depth IH]; intros i j; cbn [apart];
    (destruct (Pos.eqb_spec i j) as [->|_]; [rewrite Rminus_eq_0; apply I.zero_correct|]);
    auto with interval.
  assert (opened : forall i j, contains match graph i with
    | Some (Add l m, _) => I.meet (I.add (apart depth a l j) (a m))
      (I.add (apart depth a m j) (a l))
    | Some (Sub l m, _) => I.sub (apart depth a l j) (a m)
    | _ => I.whole end (v i - v j)).
  { intros k n. destruct (graph k) as [[o deliver]|] eqn:found; auto with interval.
    apply (proj2 Hgraph) in found.
    destruct o as [| | | | | |l m|l m| | | | | | |]; auto with interval; simpl in found.
    - apply I.meet_correct; [replace (v k - v n) with (v l - v n + v m) by lra
                            |replace (v k - v n) with (v m - v n + v l) by lra]; auto with interval.
    - replace (v k - v n) with (v l - v n - v m) by lra. auto with interval. }
  apply I.meet_correct; auto with interval. destruct (Pos.ltb j i); auto.
  rewrite <- Ropp_minus_distr. auto with interval.
Qed.

Lemma jump_correct yes no flip : close flip -> contains (jump yes no flip) (v no - v yes).
Proof.
  destruct flip as [i j]. unfold jump, close. intros H. set (gap := I.symmetric _).
  assert (contains gap (v i - v j) /\ contains gap (v j - v i)) as [forth back].
  { split; [|rewrite Rabs_minus_sym in H]; (eapply I.symmetric_correct; [|exact H]);
      apply I.sub_correct; apply HE. }
  destruct (_ || _) eqn:direct.
  - now apply orb_prop in direct as [[->%Pos.eqb_eq ->%Pos.eqb_eq]%andb_prop
                                    |[->%Pos.eqb_eq ->%Pos.eqb_eq]%andb_prop].
  - set (near := fun k => _). assert (encloses near v).
    { intros k. unfold near.
      destruct (Pos.eqb_spec k i) as [->|_]; [|destruct (Pos.eqb_spec k j) as [->|_]]; auto;
        apply I.meet_correct; auto.
      - replace (v i) with (v j + (v i - v j)) by ring. now apply I.add_correct.
      - replace (v j) with (v i + (v j - v i)) by ring. now apply I.add_correct. }
    assert (again : encloses (narrowed 5 graph near []) v)
      by (apply narrowed_correct; [apply Hgraph|easy|constructor]).
    set (plain := I.meet _ (apart _ _ _ _)). assert (contains plain (v no - v yes)).
    { apply I.meet_correct; [apply I.sub_correct; apply again|now apply apart_correct]. }
    destruct is_settled; auto. now apply I.meet_correct, branch_difference_correct;
      [|apply Hgraph|..].
Qed.

Definition covers (a : option interval) (d : R) :=
  match a with Some a => contains a d | None => False end.

Lemma include_here a others d : contains a d -> covers (include true a others) d.
Proof. destruct others; simpl; auto using I.hull_correct. Qed.

Lemma include_later possible a others d : covers others d -> covers (include possible a others) d.
Proof. destruct possible, others; simpl; auto using I.hull_correct; easy. Qed.

Lemma may_correct a u t : encloses a u -> may (holds u t) (decide a t) = true.
Proof.
  intros H. destruct (decide a t) as [b|] eqn:decided; auto.
  rewrite (decide_correct _ _ _ _ H decided). apply eqb_reflx.
Qed.

Lemma branches_correct x t yes no :
  passes (branches t yes no) (meaning x w (If t yes no) - meaning x v (If t yes no)).
Proof.
  pose proof (may_correct _ _ t HV) as Hv. pose proof (may_correct _ _ t HW) as Hw.
  pose proof (flips_correct t) as flipped. unfold branches. cbn [meaning].
  set (exact := decide V t) in *. set (computed := decide W t) in *. set (d := _ - _).
  assert (H : covers (fold_right (fun flip others =>
      include (may true exact && may false computed) (I.add (E no) (jump yes no flip))
        (include (may false exact && may true computed) (I.sub (E yes) (jump yes no flip)) others))
    (include (may true exact && may true computed) (E yes)
       (include (may false exact && may false computed) (E no) None)) (flips t)) d).
  { destruct (bool_dec (holds v t) (holds w t)) as [same|different].
    - clear flipped. induction (flips t); cbn [fold_right]; auto using include_later.
      unfold d. rewrite <- same in *. destruct (holds v t); rewrite Hv, Hw;
        [|apply include_later]; apply include_here, HE.
    - induction (flipped different) as [flip l Hclose|]; cbn [fold_right]; auto using include_later.
      apply (jump_correct yes no) in Hclose. unfold d.
      destruct (holds v t), (holds w t); try easy; rewrite Hv, Hw.
      + replace (w no - v yes) with (w no - v no + (v no - v yes)) by ring.
        apply include_here, I.add_correct; auto; apply HE.
      + replace (w yes - v no) with (w yes - v yes - (v no - v yes)) by ring.
        apply include_later, include_here, I.sub_correct; auto; apply HE. }
  assert (cut : forall a, covers a d ->
    passes (Cut match a with Some a => a | None => I.whole end) d)
    by now intros [a|].
  clearbody exact computed. destruct exact as [[|]|], computed as [[|]|]; try exact (cut _ H);
    unfold may in Hv, Hw; apply eqb_prop in Hv, Hw; unfold d; rewrite <- Hv, <- Hw;
      apply (one_slope v w _ _ 1); simpl; lra.
Qed.

Lemma sqrt_difference x y : Rabs (sqrt y - sqrt x) <= sqrt (Rabs (y - x)).
Proof.
  assert (square : forall z, sqrt z * sqrt z = Rmax 0 z).
  { intros z. unfold Rmax. case Rle_dec; [apply sqrt_sqrt|]. intros. rewrite sqrt_neg_0; lra. }
  rewrite <- (sqrt_Rsqr_abs (sqrt y - sqrt x)). apply sqrt_le_1_alt.
  apply Rle_trans with (Rabs (Rmax 0 y - Rmax 0 x)).
  - rewrite <- (square x), <- (square y). pose proof (sqrt_pos x). pose proof (sqrt_pos y).
    unfold Rsqr, Rabs. case Rcase_abs; destruct (Rle_lt_dec (sqrt x) (sqrt y)); nra.
  - unfold Rmax, Rabs. do 2 case Rle_dec; repeat case Rcase_abs; lra.
Qed.

Lemma exp_difference a b x y : contains a (exp x) -> contains b (exp y) ->
  exists p, contains (I.hull a b) p /\ exp y - exp x = p * (y - x).
Proof.
  intros Hx Hy. destruct (Req_dec x y) as [<-|apart].
  { exists (exp x). split; [apply I.hull_correct; auto|ring]. }
  assert (tangent : forall s t, exp s * (t - s) <= exp t - exp s).
  { intros s t. replace t with (s + (t - s)) at 2 by ring. rewrite exp_plus.
    pose proof (exp_ineq1_le (t - s)). pose proof (exp_pos s). nra. }
  set (p := (exp y - exp x) / (y - x)).
  assert (H : exp y - exp x = p * (y - x)) by (unfold p; field; lra).
  exists p. split; auto. apply (between _ _ _ _ _ Hx Hy).
  pose proof (tangent x y). pose proof (tangent y x).
  destruct (Rle_lt_dec x y); [left|right]; split; nra.
Qed.

Lemma pass_correct x o exact true_result :
  contains exact (meaning x v o) -> contains true_result (meaning x w o) ->
  passes (pass o exact true_result) (meaning x w o - meaning x v o).
Proof.
  intros Hv Hw. pose proof (I.sub_correct _ _ _ _ Hw Hv) as plain.
  assert (zero : forall y, contains I.zero (y - y))
    by (intros; rewrite Rminus_eq_0; apply I.zero_correct).
  pose proof (pass_arithmetic_correct _ _ _ _ HV HW _ _ _ Hv) as arithmetic.
  destruct o as [| | | | |i| | | | |i j|i j|i j|f i|t yes no];
    [..|apply branches_correct]; cbn [pass]; try assumption; clear arithmetic; cbn [meaning] in *.
  - destruct (in_hull i) as [Hvi Hwi].
    destruct (I.le I.zero _) eqn:positive; [|destruct (I.le _ I.zero) eqn:negative].
    + apply (one_slope v w _ _ 1); [apply I.one_correct|].
      rewrite !Rabs_pos_eq by (apply (I.le_correct _ _ _ _ positive); auto with interval). ring.
    + apply (one_slope v w _ _ (- (1))); [apply I.neg_correct, I.one_correct|].
      rewrite !Rabs_left1 by (apply (I.le_correct _ _ _ _ negative); auto with interval). ring.
    + destruct (Req_dec (w i) (v i)) as [same|apart].
      * apply (one_slope v w _ _ 1); [|rewrite same; ring].
        apply (I.symmetric_correct _ 1); [apply I.one_correct|lra].
      * apply (one_slope v w _ _ ((Rabs (w i) - Rabs (v i)) / (w i - v i))); [|field; lra].
        apply (I.symmetric_correct _ 1); [apply I.one_correct|].
        assert (0 < Rabs (w i - v i)) by (apply Rabs_pos_lt; lra).
        unfold Rdiv. rewrite Rabs_R1, Rabs_mult, Rabs_inv.
        apply (Rmult_le_reg_r (Rabs (w i - v i))); auto.
        rewrite Rmult_assoc, Rinv_l, Rmult_1_l, Rmult_1_r by lra. apply Rabs_triang_inv2.
  - destruct (both_at_most i j) eqn:first; [|destruct (both_at_most j i) eqn:second].
    + apply both_at_most_correct in first as [? ?]. rewrite !Rmin_left by easy.
      apply (one_slope v w _ _ 1); simpl; lra.
    + apply both_at_most_correct in second as [? ?]. rewrite !Rmin_right by easy.
      apply (one_slope v w _ _ 1); simpl; lra.
    + apply (between _ _ _ _ _ (HE i) (HE j)). unfold Rmin. do 2 case Rle_dec; lra.
  - destruct (both_at_most j i) eqn:first; [|destruct (both_at_most i j) eqn:second].
    + apply both_at_most_correct in first as [? ?]. rewrite !Rmax_left by easy.
      apply (one_slope v w _ _ 1); simpl; lra.
    + apply both_at_most_correct in second as [? ?]. rewrite !Rmax_right by easy.
      apply (one_slope v w _ _ 1); simpl; lra.
    + apply (between _ _ _ _ _ (HE i) (HE j)). unfold Rmax. do 2 case Rle_dec; lra.
  - set (cut := if _ && I.is_zero _ then _ else _).
    assert (Hcut : contains cut (power (w i) (w j) - power (v i) (v j))).
    { unfold cut. destruct (_ && _) eqn:same; auto.
      now apply andb_prop in same as [->%no_error ->%no_error]. }
    destruct (I.lt _ _ && _) eqn:regular; auto. apply better_correct; auto.
    apply andb_prop in regular as [positive smooth]. destruct (in_hull i) as [Hvi Hwi].
    revert Hv Hw. unfold power, Rpower.
    rewrite !Rlt_bool_true by (apply (I.lt_correct _ _ _ _ positive); auto with interval).
    intros Hv Hw. destruct (exp_difference _ _ _ _ Hv Hw) as (p & Hp & ->).
    destruct (F.taylor_0 _ _ _ _ smooth Hvi Hwi) as (t & Ht & Hlog). cbn [apply] in Hlog.
    apply (two_slopes v w _ _ _ _ (p * (w j * F.taylor Log 1 t)) (p * apply Log (v i)));
      [cbn [is_slope]; auto with interval..|]. rewrite Hlog. cbn [apply]. ring.
  - set (cut := if I.is_zero _ then _ else _).
    assert (Hcut : contains cut (apply f (w i) - apply f (v i))).
    { unfold cut. destruct (I.is_zero _) eqn:same; [now rewrite (no_error _ same)|].
      destruct (widest_angle_correct _ _ _ (HE i)).
      destruct f; try exact (limit_jump_correct _ _ _ _ _ (HE i) plain);
        [|now apply I.meet_correct..].
      apply I.meet_correct, (I.symmetric_correct _ (sqrt (Rabs (w i - v i)))); auto.
      - apply I.sqrt_correct, I.abs_correct, HE.
      - eapply Rle_trans; [apply sqrt_difference|apply Rle_abs]. }
    destruct (in_hull i) as [Hvi Hwi]. destruct (follows _ _) eqn:between_jumps.
    { apply (one_slope v w _ _ 1); [easy|].
      rewrite (follows_correct _ _ _ _ between_jumps Hvi Hwi). ring. }
    destruct (F.is_smooth _ _) eqn:smooth; auto. apply better_correct; auto.
    destruct (F.taylor_0 _ _ _ _ smooth Hvi Hwi) as (t & Ht & ->).
    apply (one_slope v w _ _ (F.taylor f 1 t)); [simpl; auto with interval|ring].
Qed.

End Slopes.
