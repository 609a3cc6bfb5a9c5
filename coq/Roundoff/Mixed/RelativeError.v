(** * Relative and mixed errors, carried forward.

    Dividing the absolute error on a box by the least value there is poor when the box spans many
    binades, and useless when it holds 0. This pass follows the plain one, where that falls short. *)

From Coq Require Import Reals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose RoundingFacts Shape Jumps RoundingModel.
From Certify Require Import Slopes Forward Quotient MixedError MixedRounding.
Import ListNotations.
Open Scope R_scope.

(** [size] encloses the exact value, often more tightly than the forward pass does. *)
Record tracked := Tracked { size : interval; deviation : mixed }.

Definition untracked := Tracked I.whole (absolute I.whole).

Section Node.
Variables (graph : lookup) (t : table) (known : trie tracked).

Definition sizes k := size (get untracked known k).
Let raw k := deviation (get untracked known k).
Let operand k := settled (sizes k) (errors t k) (raw k).
Let ratio_of k := ratio (sizes k) (errors t k) (raw k).
Let gap k := I.meet (flat (sizes k) (raw k)) (magnify (errors t k)).
Let arrived k := I.meet (computeds t k) (shifted (sizes k) (raw k)).
Let over := quotient graph sizes.

(** A sum, as a multiple of its summand [a]. [q] encloses the other over that. *)
Definition multiple_of (a q : interval) := if I.nonzero a then I.mul a (I.add I.one q) else I.whole.

Definition size_op (o : op) (exact : interval) : interval :=
  match o with Input | Const _ | Pi => exact | _ =>
    let plain := I.meet exact (enclose_op sizes o) in
    let sum a b q p := I.meet plain (I.meet (multiple_of a q) (multiple_of b p)) in
    match o with
    | Add i j => if I.nonzero plain then plain else sum (sizes i) (sizes j) (over j i) (over i j)
    | Sub i j => if I.nonzero plain then plain
                 else sum (sizes i) (I.neg (sizes j)) (I.neg (over j i)) (I.neg (over i j))
    | Mul i j => product graph sizes plain i j
    | Div i j => I.meet plain (over i j)
    | _ => plain
    end
  end.

Definition if_positive (i : positive) (m : interval -> mixed) : option mixed :=
  let s := ratio_of i in
  if I.lt I.zero (sizes i) && I.lt I.zero (I.add I.one s) then Some (m (logarithm s)) else None.

Definition if_signed (m : mixed) (result : mixed -> mixed) : option mixed :=
  if keeps_sign m then Some (result m) else None.

Definition or_flat (m : option mixed) (a : interval) : option mixed :=
  match m with Some _ => m | None => Some (absolute a) end.

Definition by_slope (f : func) (i : positive) (value : interval) : option mixed :=
  let h := I.hull (sizes i) (arrived i) in
  if F.is_smooth f h then
    let slope := F.coefficient f 1 h in
    or_flat (conditioned f (sizes i) value slope (operand i)) (I.mul slope (gap i))
  else None.

(** The operation on computed operands against its exact result, which [value] encloses. *)
Definition carried (o : op) (value : interval) : option mixed :=
  let first := both_at_most (exacts t) (computeds t) in
  let extreme i j := if_signed (either (operand i) (operand j)) (fun m => m) in
  match o with
  | Input | Const _ | Pi => None
  | Copy i => Some (operand i)
  | Neg i => Some (negated (operand i))
  | Abs i => if_signed (operand i) of_size
  | Add i j =>
      or_flat (summed (sizes i) (sizes j) value (over j i) (over i j) (operand i) (operand j))
        (I.add (gap i) (gap j))
  | Sub i j =>
      or_flat (summed (sizes i) (I.neg (sizes j)) value (I.neg (over j i)) (I.neg (over i j))
                 (operand i) (negated (operand j)))
        (I.sub (gap i) (gap j))
  | Mul i j => Some (multiplied (sizes i) (arrived j) (operand i) (operand j))
  | Div i j =>
      let s := ratio_of j in
      if I.nonzero (sizes j) && I.nonzero (I.add I.one s)
      then Some (divided (sizes j) s (operand i)) else None
  | Min i j =>
      if first i j then Some (operand i) else if first j i then Some (operand j) else extreme i j
  | Max i j =>
      if first j i then Some (operand i) else if first i j then Some (operand j) else extreme i j
  | Pow i j => if_positive i (fun l => relative (growth
      (I.add (I.mul (arrived j) l) (I.mul (reduce (gap j)) (F.enclose Log (sizes i))))))
  | Apply Sqrt i => if_signed (operand i) (rooted (sizes i))
  | Apply Exp i => Some (relative (growth (reduce (gap i))))
  | Apply Log i => if_positive i (fun l => absolute (magnify l))
  | Apply f i => by_slope f i value
  | If c yes no =>
      match flips (exacts t) (computeds t) (errors t) c with
      | [] => Some match decide (exacts t) c with
                   | Some true => operand yes
                   | Some false => operand no
                   | None => either (operand yes) (operand no)
                   end
      | _ => None
      end
  end.

(** Near 0, a function that is tangent to [x] rounds to nothing worse than its argument. *)
Definition by_argument (s : step) : option interval :=
  match operation (source s) with
  | Apply f i =>
      let (r, unit) := (rule (how s), relative_unit (how s)) in
      if (is_nearest r || is_sharp r) && in_format (layout (how s)) (shapes t i) && vanishes f then
        match departure f (arrived i) with
        | Some e => if I.le e unit then Some (if is_nearest r then e else unit) else None
        | None => None
        end
      else None
  | _ => None
  end.

Definition track (s : step) (i : info) : tracked :=
  let o := operation (source s) in
  let value := size_op o (exact i) in
  let plain := passed (errors t) (passed_on i) in
  let before := if I.is_zero plain then errorless else
    match carried o value with Some m => m | None => absolute (magnify plain) end in
  let z := I.meet (true_result i) (shifted value before) in
  Tracked value (followed before (rounding_error (how s) z (own (delivered i))
    (shape_op (shapes t) (computeds t) o) (fun _ => by_argument s))).

Variables v w : valuation.

Definition tracks (k : positive) (x : tracked) :=
  contains (size x) (v k) /\ differs (deviation x) (v k) (w k).

Hypotheses (Hgraph : exact_graph graph v) (Ht : describes_all v w t)
  (Hknown : forall k, tracks k (get untracked known k)).

Let HV : encloses (exacts t) v := fun k => proj1 (Ht k).
Let HW : encloses (computeds t) w := fun k => proj1 (proj2 (Ht k)).
Let HE k : contains (errors t k) (w k - v k) := proj1 (proj2 (proj2 (Ht k))).
Let Hsize k : contains (sizes k) (v k) := proj1 (Hknown k).
Let Hover i j : contains (over i j) (v i / v j) := quotient_correct _ _ _ Hgraph Hsize i j.

Lemma operand_correct k : differs (operand k) (v k) (w k).
Proof. apply settled_correct; trivial. apply Hknown. Qed.

Lemma gap_correct k : contains (gap k) ((w k - v k) * lens).
Proof. apply I.meet_correct; [apply flat_correct; apply Hknown|enclosed]. Qed.

Lemma reduced_gap k : contains (reduce (gap k)) (w k - v k).
Proof.
  replace (w k - v k) with ((w k - v k) * lens / lens) by algebra. apply reduce_correct, gap_correct.
Qed.

Lemma arrived_correct k : contains (arrived k) (w k).
Proof. apply I.meet_correct; [apply HW|apply (shifted_correct _ _ (v k)); apply Hknown]. Qed.

Lemma ratio_of_correct k : v k <> 0 -> exists r, contains (ratio_of k) r /\ w k = v k * (1 + r).
Proof. apply ratio_correct; trivial. apply Hknown. Qed.

Lemma opposite_over i j :
  contains (I.neg (over j i)) (- v j / v i) /\ contains (I.neg (over i j)) (v i / - v j).
Proof. unfold Rdiv. rewrite Rinv_opp, <- Ropp_mult_distr_l, <- Ropp_mult_distr_r.
  split; apply I.neg_correct, Hover.
Qed.

Lemma multiple_of_correct a q x y :
  contains a x -> contains q (y / x) -> contains (multiple_of a q) (x + y).
Proof.
  intros Ha Hq. unfold multiple_of. destruct I.nonzero eqn:test; [|enclosed].
  pose proof (I.nonzero_correct _ _ test Ha). replace (x + y) with (x * (1 + y / x)) by algebra.
  enclosed.
Qed.

Lemma size_op_correct x o exact :
  contains exact (meaning x v o) -> contains (size_op o exact) (meaning x v o).
Proof.
  intros H. pose proof (I.meet_correct _ _ _ H (enclose_op_correct sizes v x o Hsize)) as plain.
  unfold size_op. set (a := I.meet exact _) in *. clearbody a.
  destruct o as [| | | | | |i j|i j|i j|i j| | | | |]; trivial; cbn [meaning] in *.
  - destruct I.nonzero; trivial. repeat apply I.meet_correct; trivial; [|rewrite Rplus_comm];
      now apply multiple_of_correct.
  - destruct I.nonzero; trivial. destruct (opposite_over i j). unfold Rminus in *.
    apply I.meet_correct, I.meet_correct; trivial; [|rewrite Rplus_comm];
      apply multiple_of_correct; enclosed.
  - now apply product_correct.
  - now apply I.meet_correct.
Qed.

Lemma if_positive_correct i m x y :
  (forall l, 0 < v i -> 0 < w i -> contains l (ln (w i) - ln (v i)) -> differs (m l) x y) ->
  may_differ (if_positive i m) x y.
Proof.
  intros H. unfold if_positive. destruct (_ && _) eqn:test; [|easy].
  apply andb_prop in test as [positive stays].
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct (Hsize i)) in positive.
  destruct (ratio_of_correct i) as (r & Hr & value); [lra|].
  apply (I.lt_correct _ _ 0 (1 + r)) in stays; [|enclosed..].
  apply H; rewrite ?value; [easy|nra|now apply logarithm_correct].
Qed.

Lemma if_signed_correct m result x y :
  (keeps_sign m = true -> differs (result m) x y) -> may_differ (if_signed m result) x y.
Proof. unfold if_signed. destruct keeps_sign; simpl; auto. Qed.

Lemma or_flat_correct m a x y :
  may_differ m x y -> contains a ((y - x) * lens) -> may_differ (or_flat m a) x y.
Proof. destruct m; simpl; auto using absolute_correct. Qed.

Lemma by_slope_correct f i value : contains value (apply f (v i)) ->
  may_differ (by_slope f i value) (apply f (v i)) (apply f (w i)).
Proof.
  intros Hvalue. unfold by_slope. destruct F.is_smooth eqn:smooth; [|easy].
  destruct (F.taylor_0 f _ (v i) (w i) smooth) as (x & Hx & E);
    [apply I.hull_correct; auto using arrived_correct..|].
  apply or_flat_correct.
  - apply conditioned_correct with (F.taylor f 1 x); auto using operand_correct with interval.
  - rewrite E. replace (_ * lens) with (F.taylor f 1 x * ((w i - v i) * lens)) by ring.
    apply I.mul_correct, gap_correct. enclosed.
Qed.

Lemma carried_correct x o value : contains value (meaning x v o) ->
  may_differ (carried o value) (meaning x v o) (meaning x w o).
Proof.
  intros Hvalue. pose proof operand_correct as Hoperand.
  pose proof (both_at_most_correct _ _ _ _ HV HW) as ordered.
  assert (extreme : forall i j, keeps_sign (either (operand i) (operand j)) = true ->
    differs (either (operand i) (operand j)) (Rmin (v i) (v j)) (Rmin (w i) (w j)) /\
    differs (either (operand i) (operand j)) (Rmax (v i) (v j)) (Rmax (w i) (w j)))
    by (intros; apply extremes_correct; auto using either_correct).
  destruct o as [| | |i|i|i|i j|i j|i j|i j|i j|i j|i j|f i|c yes no]; cbn [carried meaning] in *;
    try exact I.
  - apply Hoperand.
  - now apply negated_correct.
  - apply if_signed_correct. auto using of_size_correct.
  - apply or_flat_correct; [now apply summed_correct|].
    replace (_ * lens) with ((w i - v i) * lens + (w j - v j) * lens) by ring.
    apply I.add_correct; apply gap_correct.
  - destruct (opposite_over i j). apply or_flat_correct.
    + apply summed_correct; auto using negated_correct with interval.
    + replace (_ * lens) with ((w i - v i) * lens - (w j - v j) * lens) by ring.
      apply I.sub_correct; apply gap_correct.
  - apply multiplied_correct; auto using arrived_correct.
  - destruct (_ && _) eqn:test; [|easy]. apply andb_prop in test as [nonzero stays].
    apply (fun H => I.nonzero_correct _ _ H (Hsize j)) in nonzero.
    destruct (ratio_of_correct j nonzero) as (s & Hs & ->).
    apply divided_correct; trivial. apply (I.nonzero_correct _ _ stays). enclosed.
  - destruct (both_at_most _ _ i j) eqn:first; [|destruct (both_at_most _ _ j i) eqn:second].
    + apply ordered in first as [? ?]. rewrite !Rmin_left by easy. apply Hoperand.
    + apply ordered in second as [? ?]. rewrite !Rmin_right by easy. apply Hoperand.
    + apply if_signed_correct, extreme.
  - destruct (both_at_most _ _ j i) eqn:first; [|destruct (both_at_most _ _ i j) eqn:second].
    + apply ordered in first as [? ?]. rewrite !Rmax_left by easy. apply Hoperand.
    + apply ordered in second as [? ?]. rewrite !Rmax_right by easy. apply Hoperand.
    + apply if_signed_correct, extreme.
  - apply if_positive_correct. intros l ? ? Hl. unfold power. rewrite !Rlt_bool_true by easy.
    apply growth_correct. replace (_ - _)
      with (w j * (ln (w i) - ln (v i)) + (w j - v j) * apply Log (v i)) by (simpl; ring).
    apply I.add_correct; apply I.mul_correct; auto using arrived_correct, reduced_gap with interval.
  - destruct f; try exact (by_slope_correct _ _ _ Hvalue).
    + apply if_signed_correct. intros test. now apply rooted_correct.
    + apply growth_correct, reduced_gap.
    + apply if_positive_correct. intros l _ _ Hl. now apply absolute_correct, magnify_correct.
  - pose proof (flips_correct _ _ _ _ _ HV HW HE c) as flipped. destruct flips; [|easy].
    destruct (bool_dec (holds v c) (holds w c)) as [<-|different%flipped]; [|inversion different].
    destruct (decide _ c) as [b|] eqn:decided.
    + rewrite (decide_correct _ _ _ _ HV decided). destruct b; apply Hoperand.
    + apply either_correct. destruct holds; auto.
Qed.

Lemma by_argument_correct s e : runs v w s -> by_argument s = Some e -> exists u,
  contains e u /\ 0 <= u /\ Rabs (w (index s) - true_value v w s) <= u * Rabs (true_value v w s).
Proof.
  intros (Hvalid & Hhow & _ & Hw & _). unfold by_argument, true_value in *. rewrite Hhow.
  destruct (operation (source s)) as [| | | | | | | | | | | | |f i|]; try discriminate.
  destruct (_ && _) eqn:test; [|easy]. apply andb_prop in test as [[nearest stored]%andb_prop origin].
  destruct departure eqn:found; [|easy]. destruct I.le eqn:small; intros [= <-].
  destruct (departure_correct _ _ _ _ origin (arrived_correct i) found) as (u & Hu & ? & E).
  cbn [meaning] in *. change (rule (rounder_of ?r)) with r in *. set (r := rounded (source s)) in *.
  destruct (format_of r) as [format|] eqn:Hf; [|now destruct r].
  assert (member : representable format (w i)).
  { apply (in_format_correct _ (valid_precise _ _ Hvalid Hf) (shapes t i)); [apply Ht|].
    unfold rounder_of in stored. now rewrite Hf in stored. }
  destruct (is_nearest r) eqn:correct.
  - exists u. do 2 (split; trivial). rewrite <- E.
    now apply (rounds_nearest _ format _ _ Hvalid Hf Hw correct).
  - pose proof (relative_unit_correct _ _ Hf) as unit. eexists. split; [exact unit|].
    apply (fun H => I.le_correct _ _ _ _ H Hu unit) in small. split; [lra|].
    apply (sharp_error _ _ _ _ Hvalid Hf Hw (w i) nearest member). rewrite E.
    apply Rmult_le_compat_r; [apply Rabs_pos|exact small].
Qed.

Lemma track_correct s i : runs v w s -> accounts v w s i -> tracks (index s) (track s i).
Proof.
  intros Hruns ((exact_in & _) & true_in & Hown & Hpass).
  pose proof Hruns as (Hvalid & Hhow & Hv & Hw & _). apply (passed_correct _ _ _ HE) in Hpass.
  unfold track. rewrite Hv in exact_in. apply size_op_correct in exact_in.
  pose proof (carried_correct _ _ _ exact_in) as Hcarried. rewrite <- Hv in exact_in, Hcarried.
  set (before := if I.is_zero _ then _ else _).
  assert (Hbefore : differs before (v (index s)) (true_value v w s)).
  { unfold before. destruct I.is_zero eqn:none.
    - rewrite (Rminus_diag_uniq _ _ (I.is_zero_correct _ _ none Hpass)). apply errorless_correct.
    - destruct carried; [exact Hcarried|now apply absolute_correct, magnify_correct]. }
  split; [exact exact_in|]. apply (followed_correct _ _ _ _ _ Hbefore). rewrite Hhow.
  apply rounding_error_correct; trivial.
  - now apply I.meet_correct, (shifted_correct _ _ (v (index s))).
  - apply shape_op_correct; [intros k; apply Ht|exact HW].
  - intros e. now apply by_argument_correct.
Qed.

End Node.

Fixpoint track_all (graph : lookup) (t : table) (done : list (step * info)) : trie tracked :=
  match done with
  | [] => Empty
  | (s, i) :: done => let known := track_all graph t done in put known (index s) (track graph t known s i)
  end.

Definition tracked_node (t : table) (done : list (step * info)) (k : positive) : tracked :=
  let graph := exact_lookup (of_pairs (map (fun '(s, _) => (index s, source s)) done)) in
  get untracked (track_all graph t done) k.

Theorem tracked_node_correct v w t done : describes_all v w t ->
  Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done ->
  forall k, tracks v w k (tracked_node t done k).
Proof.
  intros Ht Hdone. unfold tracked_node. set (graph := exact_lookup _).
  assert (Hgraph : exact_graph graph v).
  { apply exact_graph_correct, Forall_map. revert Hdone. apply Forall_impl. intros [s i] [H _]. apply H. }
  clearbody graph. induction Hdone as [|[s i] done [? ?] _ IH].
  - split; [|apply absolute_correct]; apply I.whole_correct.
  - apply (put_everywhere (tracks v w)); [exact IH|now apply track_correct].
Qed.

(** ** Against a bound *)

Definition in_ulps (f : format) (V : interval) (m : mixed) : interval :=
  let g := grid_of f in
  let q := least_quantum g V in
  let count := if I.nonzero q then I.min (span g) (I.div (I.abs V) q) else span g in
  I.add (I.mul (I.abs (share m)) count)
    (if I.is_zero (rest m) then I.zero else reduce (I.div (I.abs (rest m)) q)).

(** [E] encloses the absolute error. *)
Definition meets_mixed (how : measure) (bound E : interval) (x : tracked) : bool :=
  let (V, m) := x in
  let pure := absorbed V E m in
  match how with
  | Absolute => I.le (I.abs (reduce (flat V m))) bound
  | Relative => I.is_zero (rest pure) && I.le (I.abs (share pure)) bound
  | Ulps f =>
      let within m :=
        (I.is_zero (rest m) || I.nonzero (least_quantum (grid_of f) V)) && I.le (in_ulps f V m) bound in
      within pure || within m
  end.

Lemma in_ulps_correct f V m v w : (1 < prec f)%Z -> contains V v -> differs m v w ->
  I.is_zero (rest m) || I.nonzero (least_quantum (grid_of f) V) = true ->
  exists n, contains (in_ulps f V m) n /\ Rabs (w - v) <= n * ulp radix2 (fexp f) v.
Proof.
  intros precise HV [r a Hr Ha ->] test. unfold in_ulps.
  destruct (least_quantum_correct f precise _ _ HV) as (q & Hq & small).
  pose proof (ulp_FLT_gt radix2 (emin f) (prec f) (prec_gt_0_ := positive_precision f precise) v) as wide.
  fold (fexp f) in wide. set (spacing := ulp _ _ v) in *. pose proof (bpow_gt_0 radix2 (prec f)).
  assert (units : forall x, 0 <= x -> I.nonzero (least_quantum (grid_of f) V) = true -> x <= x / q * spacing).
  { intros x sign nonzero. pose proof (I.nonzero_correct _ _ nonzero Hq).
    replace x with (x / q * q) at 1 by algebra. apply Rmult_le_compat_l; [|lra].
    apply Rmult_le_pos, Rlt_le, Rinv_0_lt_compat; lra. }
  set (count := if I.nonzero _ then _ else _). set (more := if I.is_zero _ then _ else _).
  assert (exists c, contains count c /\ Rabs v <= c * spacing) as (c & Hc & first).
  { assert (Rabs v <= two (prec f) * spacing).
    { replace (Rabs v) with (two (prec f) * (Rabs v * two (- prec f))) by (rewrite bpow_opp; algebra). nra. }
    unfold count. cbn [grid_of span]. destruct I.nonzero.
    - exists (Rmin (two (prec f)) (Rabs v / q)). split; [enclosed|]. apply Rmin_case; auto using Rabs_pos.
    - exists (two (prec f)). split; enclosed. }
  assert (exists d, contains more d /\ Rabs (a / lens) <= d * spacing) as (d & Hd & second).
  { unfold more. destruct I.is_zero eqn:none.
    - exists 0. rewrite (I.is_zero_correct _ _ none Ha). unfold Rdiv. rewrite !Rmult_0_l, Rabs_R0.
      split; [enclosed|lra].
    - exists (Rabs a / q / lens). split; [enclosed|]. rewrite <- (size_reduced a).
      replace (_ / q / lens) with (Rabs (a / lens) / q); [auto using Rabs_pos|].
      pose proof (I.nonzero_correct _ _ test Hq). algebra. }
  exists (Rabs r * c + d). split; [enclosed|]. replace (_ - v) with (r * v + a / lens) by ring.
  eapply Rle_trans; [apply Rabs_triang|]. rewrite Rabs_mult. pose proof (Rabs_pos r). nra.
Qed.

Theorem meets_mixed_correct how a bound E x v w k :
  match how with Ulps f => (1 <? prec f)%Z | _ => true end = true -> contains a bound ->
  contains E (w k - v k) -> tracks v w k x -> meets_mixed how a E x = true ->
  error_within how bound (v k) (w k).
Proof.
  destruct x as [V m]. intros valid Ha HE [HV Hm]. cbn [size deviation] in *.
  pose proof (absorbed_correct _ _ _ _ _ HV HE Hm) as pure. unfold meets_mixed.
  destruct how as [| |f]; cbn [error_within].
  - intros small. apply (I.le_correct _ _ _ _ small); trivial.
    replace (w k - v k) with ((w k - v k) * lens / lens) by algebra.
    now apply I.abs_correct, reduce_correct, flat_correct.
  - intros [none small]%andb_prop. destruct pure as [r b Hr Hb ->].
    rewrite (I.is_zero_correct _ _ none Hb). replace (_ - v k) with (r * v k) by algebra.
    rewrite Rabs_mult. apply Rmult_le_compat_r; [apply Rabs_pos|].
    apply (I.le_correct _ _ _ _ small); enclosed.
  - apply Z.ltb_lt in valid. pose proof (ulp_ge_0 radix2 (fexp f) (v k)).
    intros [[test small]%andb_prop|[test small]%andb_prop]%orb_prop;
      (eapply in_ulps_correct in test as (n & Hn & within); [|eassumption..]);
      pose proof (I.le_correct _ _ _ _ small Hn Ha); nra.
Qed.
