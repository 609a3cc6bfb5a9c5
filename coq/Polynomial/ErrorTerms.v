(** * A program's error as a polynomial, plus absolute values of polynomials, plus a small interval.

    With the exact partial derivatives as slopes, each node's error is a combination of its
    operands' errors, its own rounding error, and a term of second order that the forward pass
    encloses. Every coefficient of the sweep is both a polynomial and an interval, so one whose
    polynomial is missing, or of too high a degree, still gives a bound. *)

From Coq Require Import Reals QArith Qreals Lra List Bool.
From Certify Require Import Table Graph Intervals Functions Enclose Scope RoundingModel Adjoint
  Slopes.
From Certify Require Import Forward Polynomials Sos Positivity Lifting.
Import ListNotations.
Open Scope R_scope.

Record quantity := Quantity { polynomial : option poly; hull : interval }.

Definition unity := Quantity (Some P.one) I.one.
Definition negative (a : quantity) := Quantity (option_map P.neg (polynomial a)) (I.neg (hull a)).

Definition sum_of (a b : quantity) :=
  Quantity (both P.add (polynomial a) (polynomial b)) (I.add (hull a) (hull b)).

Definition product_of (cap : nat) (a b : quantity) :=
  Quantity
    match polynomial a, polynomial b with
    | Some p, Some q => if (P.degree p + P.degree q <=? cap)%nat then Some (P.mul p q) else None
    | _, _ => None
    end (I.mul (hull a) (hull b)).

Definition of_slope (s : slope) : quantity :=
  match s with
  | Passing.Plus => unity
  | Passing.Minus => negative unity
  | Passing.Times a =>
      Quantity match I.ends a with
               | Some (l, u) => if Qeq_bool l u then Some (P.of_Q l) else None
               | None => None
               end a
  end.

(** A node's own term: [carrier] times a number of [spread], plus a number of [small]. *)
Record local := Local { carrier : quantity; spread : interval; small : interval }.

(** The error is within [signed] plus the absolute values of [mixed] of [centre] plus [rest]. *)
Record split := Split { centre : poly; signed : poly; mixed : list poly; rest : interval }.

Definition leave (s : split) (a b : interval) : split :=
  if I.is_zero b then s else Split (centre s) (signed s) (mixed s) (I.add (rest s) (I.mul a b)).

Definition half := P.of_Q (1 # 2).

Definition share (s : split) (a : quantity) (e : interval) : split :=
  if I.is_zero e then s else
  match polynomial a, I.ends e with
  | Some p, Some (l, u) =>
      let middle := P.mul half (P.add (P.of_Q u) (P.of_Q l)) in
      let g := P.mul (P.mul half (P.sub (P.of_Q u) (P.of_Q l))) p in
      let c := if ZP.is_zero (numerator middle) then centre s
        else P.add (centre s) (P.mul middle p) in
      if I.le I.zero (hull a) then Split c (P.add (signed s) g) (mixed s) (rest s)
      else if I.le (hull a) I.zero then Split c (P.sub (signed s) g) (mixed s) (rest s)
      else Split c (signed s) (g :: mixed s) (rest s)
  | _, _ => leave s (hull a) e
  end.

Definition gather (cap : nat) (s : split) (a : quantity) (t : local) : split :=
  leave (share s (product_of cap a (carrier t)) (spread t)) (hull a) (small t).

Definition same_slope (o o' : op) : bool :=
  match o, o' with
  | Div _ j, Div _ j' => Pos.eqb j j'
  | Apply f i, Apply f' i' => func_beq f f' && Pos.eqb i i'
  | _, _ => false
  end.

Section Terms.
(** A [relative] node errs by a multiple of its value, as in the simple model. *)
Variables (relative : positive -> bool) (cap : nat) (l : lifting) (t : table).
(** A further enclosure of a conditional's error, before its own rounding. *)
Variable sharper : positive -> op -> interval.

Let V := exacts t.
Let E := errors t.

Definition node_value (k : positive) := Quantity (value_of l k) (V k).

Definition node_slope (k : positive) (o : op) :=
  Quantity (if same_slope o (operations l k) then slope_of l k else None) (slope_range V o).

(** The slopes, and what they leave of [z - v], which lies in [whole]. *)
Definition derivatives (k : positive) (o : op) (slopes : list (positive * slope)) whole :=
  let plain := (map (fun '(i, s) => (i, of_slope s)) slopes, I.zero) in
  match o with
  | Mul i j => ([(i, node_value j); (j, node_value i)], I.mul (E i) (E j))
  | Div i j =>
      if I.nonzero (V j) && I.nonzero (computeds t j) then
        let s := node_slope k o in
        ([(i, s); (j, negative (product_of cap (node_value k) s))],
         I.neg (I.div (I.mul whole (E j)) (V j)))
      else plain
  | Apply f i =>
      let h := I.hull (V i) (computeds t i) in
      if F.is_smooth f h then ([(i, node_slope k o)], I.mul (F.coefficient f 2 h) (I.sqr (E i)))
      else plain
  | _ => plain
  end.

Definition entry (done : step * info) : positive * list (positive * quantity) * local :=
  let (s, i) := done in
  let k := index s in let o := operation (source s) in
  match passed_on i with
  | Cut _ =>
      (k, [], Local unity (I.meet (error i) (I.add (sharper k o) (own (delivered i)))) I.zero)
  | Linear slopes =>
      let whole := passed E (Linear slopes) in
      let (exact_slopes, second) := derivatives k o slopes whole in
      (k, exact_slopes,
       if (if constant s then false else relative k && negb (I.is_zero (own (delivered i))))
       then Local (node_value k) (I.symmetric (relative_unit (how s)))
              (I.add second (simple_error (how s) whole))
       else Local unity (own (delivered i)) second)
  end.

Definition linearise (done : list (step * info)) (output : positive) : option split :=
  sweep unity sum_of (product_of cap) (gather cap) (map entry done) output
    (Split P.zero P.zero [] I.zero).

Variables v w : valuation.
Hypotheses (Hl : lifts v l) (Ht : describes_all v w t).
Hypothesis Hsharper : forall k o x, contains (sharper k o) (meaning x w o - meaning x v o).
Let env := point_of v l.
Let D := fun k => w k - v k.

Definition means (a : quantity) (x : R) := denotes env (polynomial a) x /\ contains (hull a) x.

Definition accounts_for (t : local) (eta : R) :=
  exists c e, means (carrier t) c /\ contains (spread t) e /\ contains (small t) (eta - c * e).

Definition splits (s : split) (x : R) := exists r, contains (rest s) r /\
  Rabs (x - P.eval env (centre s) - r) <= P.eval env (signed s) + absolute_sum env (mixed s).

Lemma unity_correct : means unity 1.
Proof. split; [apply P.eval_one|apply I.one_correct]. Qed.

Lemma negative_correct a x : means a x -> means (negative a) (- x).
Proof.
  intros [Hp Ha]. split; [|now apply I.neg_correct]. cbn.
  destruct (polynomial a); [|easy]. cbn in *. now rewrite P.eval_neg, Hp.
Qed.

Lemma sum_of_correct a b x y : means a x -> means b y -> means (sum_of a b) (x + y).
Proof. intros [Hp Ha] [Hq Hb]. split; [now apply denotes_add|now apply I.add_correct]. Qed.

Lemma product_of_correct a b x y : means a x -> means b y -> means (product_of cap a b) (x * y).
Proof.
  intros [Hp Ha] [Hq Hb]. split; [|now apply I.mul_correct].
  generalize (denotes_mul _ _ _ _ _ Hp Hq). cbn [product_of polynomial].
  destruct (polynomial a), (polynomial b); try easy. now destruct (Nat.leb _ _).
Qed.

Lemma of_slope_correct s p : is_slope s p -> means (of_slope s) p.
Proof.
  destruct s as [| |a]; cbn [is_slope of_slope].
  - intros ->. apply unity_correct.
  - intros ->. apply (negative_correct _ 1), unity_correct.
  - intros Hp. split; [|easy]. cbn. destruct (I.ends a) as [[low high]|] eqn:Hends; [|easy].
    destruct (Qeq_bool low high) eqn:Hsame; [|easy]. apply Qeq_bool_eq, Qeq_eqR in Hsame.
    cbn. rewrite P.eval_of_Q. generalize (I.ends_correct _ _ _ _ Hends Hp). lra.
Qed.

Lemma leave_correct s a b r x y :
  splits s r -> contains a x -> contains b y -> splits (leave s a b) (r + x * y).
Proof.
  intros Hs Hx Hy. unfold leave. destruct (I.is_zero b) eqn:Hzero.
  - now rewrite (I.is_zero_correct _ _ Hzero Hy), Rmult_0_r, Rplus_0_r.
  - destruct Hs as (left & Hleft & Hbound). exists (left + x * y). cbn [rest centre signed mixed].
    split; [auto with interval|].
    now replace (r + x * y - _ - _) with (r - P.eval env (centre s) - left) by ring.
Qed.

Lemma share_correct s a b r x y :
  splits s r -> means a x -> contains b y -> splits (share s a b) (r + x * y).
Proof.
  intros Hs [Hp Hx] Hy. unfold share. destruct (I.is_zero b) eqn:Hzero.
  { now rewrite (I.is_zero_correct _ _ Hzero Hy), Rmult_0_r, Rplus_0_r. }
  destruct (polynomial a) as [p|]; [|now apply leave_correct].
  destruct (I.ends b) as [[low high]|] eqn:Hends; [|now apply leave_correct].
  pose proof (I.ends_correct _ _ _ _ Hends Hy) as Hbetween. cbn in Hp.
  destruct Hs as (left & Hleft & Hbound).
  set (middle := P.mul half (P.add _ _)). set (g := P.mul (P.mul half _) p).
  set (c := if ZP.is_zero _ then _ else _). set (radius := (Q2R high - Q2R low) / 2).
  assert (Hhalf : P.eval env half = / 2)
    by (unfold half; rewrite P.eval_of_Q; unfold Q2R; cbn; lra).
  assert (Hmiddle : P.eval env middle = (Q2R high + Q2R low) / 2).
  { unfold middle. rewrite P.eval_mul, Hhalf. autorewrite with poly. lra. }
  assert (Hg : P.eval env g = radius * x).
  { unfold g, radius. rewrite !P.eval_mul, Hhalf, Hp. autorewrite with poly. lra. }
  assert (Hc : P.eval env c = P.eval env (centre s) + P.eval env middle * x).
  { unfold c. destruct (ZP.is_zero _) eqn:Hcentred; [|now rewrite P.eval_add, P.eval_mul, Hp].
    unfold P.eval at 3. rewrite (ZP.is_zero_correct _ _ Hcentred). lra. }
  assert (Hstep : Rabs (r + x * y - P.eval env c - left)
                  <= Rabs (r - P.eval env (centre s) - left) + radius * Rabs x).
  { replace (r + x * y - _ - _)
    with (r - P.eval env (centre s) - left + (y - P.eval env middle) * x)
      by (rewrite Hc; ring).
    eapply Rle_trans; [apply Rabs_triang|]. apply Rplus_le_compat_l. rewrite Rabs_mult.
    apply Rmult_le_compat_r; [apply Rabs_pos|]. apply Rabs_le. unfold radius. lra. }
  clearbody c g middle.
  destruct (I.le I.zero (hull a)) eqn:Habove; [|destruct (I.le (hull a) I.zero) eqn:Hbelow];
    exists left; (split; [exact Hleft|]); cbn [centre signed mixed].
  - rewrite (Rabs_pos_eq x) in Hstep by exact (I.le_correct _ _ _ _ Habove I.zero_correct Hx).
    rewrite P.eval_add. lra.
  - rewrite (Rabs_left1 x) in Hstep by exact (I.le_correct _ _ _ _ Hbelow Hx I.zero_correct).
    rewrite P.eval_sub. lra.
  - unfold absolute_sum in *. cbn [fold_right].
    rewrite Hg, Rabs_mult, (Rabs_pos_eq radius) by (unfold radius; lra). lra.
Qed.

Lemma gather_correct s a term r x eta :
  splits s r -> means a x -> accounts_for term eta -> splits (gather cap s a term) (r + x * eta).
Proof.
  intros Hs Ha (c & e & Hc & He & Hsmall).
  replace (r + x * eta) with (r + x * c * e + x * (eta - c * e)) by ring.
  apply leave_correct; [|apply Ha|easy]. auto using share_correct, product_of_correct.
Qed.

Let HV : encloses V v. Proof. apply (table_encloses v w), Ht. Qed.
Let HW : encloses (computeds t) w. Proof. apply (table_encloses v w), Ht. Qed.
Let HE k : contains (E k) (w k - v k). Proof. apply Ht. Qed.

Lemma node_value_correct k : means (node_value k) (v k).
Proof. split; [apply Hl|apply HV]. Qed.

Lemma node_slope_correct k o : means (node_slope k o) (slope_value v o).
Proof.
  split; [|now apply slope_range_correct]. cbn [node_slope polynomial].
  destruct (same_slope _ _) eqn:Hsame; [|easy].
  replace (slope_value v o) with (slope_value v (operations l k)); [now apply slope_of_correct|].
  destruct o as [| | | | | | | | |? ?| | | |f ?|]; try discriminate;
    destruct (operations l k) as [| | | | | | | | |? ?| | | |f' ?|]; try discriminate; cbn in Hsame.
  - now apply Pos.eqb_eq in Hsame as ->.
  - apply andb_prop in Hsame as [Hf ->%Pos.eqb_eq]. now destruct f, f'.
Qed.

Lemma derivatives_correct k x o slopes whole : v k = meaning x v o ->
  let d := meaning x w o - v k in combination is_slope D slopes d -> contains whole d ->
  let (exact_slopes, second) := derivatives k o slopes whole in
  exists r, contains second r /\ combination means D exact_slopes (d - r).
Proof.
  intros Hk d Hslopes Hwhole.
  assert (Hplain : exists r, contains I.zero r /\
    combination means D (map (fun '(i, s) => (i, of_slope s)) slopes) (d - r)).
  { exists 0. split; [apply I.zero_correct|]. rewrite Rminus_0_r. clear Hwhole.
    induction Hslopes; econstructor; eauto using of_slope_correct. }
  destruct o as [| | | | | | | |i j|i j| | | |f i|]; try exact Hplain; cbn [derivatives];
    cbn in Hk, d.
  - exists (D i * D j). split; [apply I.mul_correct; apply HE|].
    do 2 (eapply more_slopes; [apply node_value_correct|]). constructor. unfold d, D. rewrite Hk.
    ring.
  - destruct (andb _ _) eqn:Hnonzero; [|exact Hplain]. apply andb_prop in Hnonzero as [Hv Hw].
    apply (fun H => I.nonzero_correct _ _ H (HV j)) in Hv.
    apply (fun H => I.nonzero_correct _ _ H (HW j)) in Hw.
    exists (- (d * D j / v j)). split; [unfold D; auto with interval|].
    eapply more_slopes; [apply node_slope_correct|].
    eapply more_slopes;
      [apply negative_correct, product_of_correct;
        [apply node_value_correct|apply node_slope_correct]|].
    constructor. unfold d, D. cbn [slope_value]. rewrite Hk. now field.
  - destruct (F.is_smooth _ _) eqn:Hsmooth; [|exact Hplain].
    destruct (F.taylor_1 _ _ (v i) (w i) Hsmooth) as (between & Hbetween & Htaylor);
      auto using I.hull_correct.
    exists (F.taylor f 2 between * (D i * D i)). split.
    + apply I.mul_correct; [now apply F.coefficient_correct|apply I.sqr_correct, HE].
    + eapply more_slopes; [apply node_slope_correct|]. constructor.
      unfold d, D. cbn [slope_value]. rewrite Hk, Htaylor. ring.
Qed.

Lemma relative_part u b x error : 0 <= u -> 0 <= b -> Rabs error <= u * Rabs x + b ->
  exists e, Rabs e <= u /\ Rabs (error - x * e) <= b.
Proof.
  intros Hu Hb Herror. destruct (Req_dec x 0) as [->|Hx].
  - exists 0. rewrite Rmult_0_l, Rminus_0_r, Rabs_R0 in *. lra.
  - pose proof (Rabs_pos_lt _ Hx) as Hsize. set (most := u * Rabs x) in *.
    assert (Hmost : 0 <= most) by (apply Rmult_le_pos; lra).
    set (part := Rmax (- most) (Rmin most error)).
    assert (Hpart : Rabs part <= most /\ Rabs (error - part) <= b).
    { apply Raux.Rabs_le_inv in Herror. unfold part, Rmax, Rmin.
      split; apply Rabs_le; repeat destruct (Rle_dec _ _); lra. }
    exists (part / x). replace (x * (part / x)) with part by now field. split; [|easy].
    apply Rmult_le_reg_r with (Rabs x); [easy|]. rewrite <- Rabs_mult.
    now replace (part / x * x) with part by now field.
Qed.

Lemma plain_local a second x r :
  contains a x -> contains second r -> accounts_for (Local unity a second) (x + r).
Proof.
  intros Hx Hr. exists 1, x. split; [apply unity_correct|split; [easy|]].
  now replace (x + r - 1 * x) with r by ring.
Qed.

Lemma simple_local rule k z whole second r : valid rule = true -> rounds rule z (w k) ->
  contains whole (z - v k) -> contains second r ->
  accounts_for (Local (node_value k) (I.symmetric (relative_unit (rounder_of rule)))
                  (I.add second (simple_error (rounder_of rule) whole))) (w k - z + r).
Proof.
  intros Hvalid Hrounds Hwhole Hr.
  destruct (simple_model _ Hvalid) as (u & b & Hu & Hb & Hu0 & Hb0 & Hmodel).
  apply Hmodel in Hrounds. pose proof (Rmult_le_pos _ _ Hu0 (Rabs_pos (z - v k))) as Hextra.
  pose proof (Rmult_le_compat_l _ _ _ Hu0 (Rabs_triang_inv z (v k))) as Hnear.
  destruct (relative_part u (u * Rabs (z - v k) + b) (v k) (w k - z)) as (e & He & Hleft); try lra.
  exists (v k), e. split; [apply node_value_correct|]. cbn [spread small].
  split; [now apply (within_symmetric _ u)|].
  replace (w k - z + r - v k * e) with (r + (w k - z - v k * e)) by ring.
  apply I.add_correct; [easy|]. eapply within_symmetric; [|exact Hleft]. auto with interval.
Qed.

Lemma entry_correct s i : runs v w s -> accounts v w s i ->
  explains means accounts_for D (entry (s, i)).
Proof.
  intros (Hvalid & Hhow & Hk & Hrounds & _) ((_ & _ & Herror & _) & _ & Hown & Hpass).
  unfold entry. set (z := true_value v w s) in *. destruct (passed_on i) as [slopes|difference].
  - assert (Hwhole : contains (passed E (Linear slopes)) (z - v (index s)))
      by (eapply passed_correct; [exact HE|exact Hpass]).
    pose proof (derivatives_correct _ _ _ _ _ Hk Hpass Hwhole) as Hslopes.
    destruct (derivatives _ _ _ _) as [exact_slopes second], Hslopes as (r & Hr & Hslopes).
    exists (w (index s) - z + r). split.
    + match goal with |- accounts_for (if ?simple then _ else _) _ => destruct simple end.
      * rewrite Hhow. now apply simple_local.
      * now apply plain_local.
    + unfold D at 2. now replace (_ - (_ + r)) with (z - v (index s) - r) by ring.
  - exists (D (index s) + 0). split; [|constructor; ring].
    apply plain_local; [|apply I.zero_correct]. apply I.meet_correct; [exact Herror|].
    replace (D (index s)) with (z - v (index s) + (w (index s) - z)) by (unfold D; ring).
    apply I.add_correct; [|easy]. rewrite Hk at 1. apply Hsharper.
Qed.

Theorem linearise_correct done output s :
  Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done ->
  linearise done output = Some s -> splits s (w output - v output).
Proof.
  intros Hdone. apply (sweep_correct _ _ _ _ means means accounts_for splits) with (D := D);
    auto using unity_correct, sum_of_correct, product_of_correct, gather_correct.
  - apply Forall_map. eapply Forall_impl; [|exact Hdone]. intros [step i] [].
    now apply entry_correct.
  - exists 0. split; [apply I.zero_correct|]. cbn [centre signed mixed absolute_sum fold_right].
    rewrite P.eval_zero, !Rminus_0_r, Rabs_R0. lra.
Qed.

End Terms.
