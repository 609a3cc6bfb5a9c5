(** * Narrowing the forward pass by what a case assumes.

    Order facts limit their two nodes, and a backward pass hands those limits on to the operands.
    The next forward pass keeps every node within its limits. *)

From Coq Require Import Reals QArith Qreals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Rationals Enclose Scope RoundingFacts Shape Jumps
  RoundingModel Slopes Indeterminate Forward Orders.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

(** ** From a result back to its operands *)

Definition of_size (a size : interval) : interval :=
  if I.le I.zero a then size else if I.le a I.zero then I.neg size else I.symmetric size.

Lemma of_size_correct a size x : contains a x -> contains size (Rabs x) ->
  contains (of_size a size) x.
Proof.
  intros Ha Hsize. unfold of_size.
  destruct (I.le I.zero a) eqn:above; [|destruct (I.le a I.zero) eqn:below].
  - now rewrite Rabs_pos_eq in Hsize by exact (I.le_correct _ _ _ _ above I.zero_correct Ha).
  - rewrite Rabs_left1 in Hsize by exact (I.le_correct _ _ _ _ below Ha I.zero_correct).
    rewrite <- Ropp_involutive. now apply I.neg_correct.
  - apply (within_symmetric _ _ _ Hsize), Rle_refl.
Qed.

(** Ranges for the operands, given that the operation's result is in [z]. *)
Definition operand_limits (a : positive -> interval) (o : op) (z : interval) :=
  let factor other := if I.nonzero other then I.div z other else I.whole in
  let least other := if I.lt z other then z else I.from z in
  let greatest_of other := if I.lt other z then z else I.up_to z in
  match o with
  | Copy i => [(i, z)]
  | Neg i => [(i, I.neg z)]
  | Abs i => [(i, of_size (a i) z)]
  | Add i j => [(i, I.sub z (a j)); (j, I.sub z (a i))]
  | Sub i j => [(i, I.add z (a j)); (j, I.sub (a i) z)]
  | Mul i j =>
      if Pos.eqb i j then [(i, of_size (a i) (I.sqrt z))] else [(i, factor (a j));
        (j, factor (a i))]
  | Div i j => [(i, if I.nonzero (a j) then I.mul z (a j) else I.whole)]
  | Min i j => [(i, least (a j)); (j, least (a i))]
  | Max i j => [(i, greatest_of (a j)); (j, greatest_of (a i))]
  | Apply Sqrt i => [(i, if I.lt I.zero z then I.sqr z else I.up_to (I.sqr z))]
  | _ => []
  end.

Definition all_limit (u : valuation) :=
  Forall (fun p : positive * interval => contains (snd p) (u (fst p))).

Lemma contains_equal (a : interval) x y : contains a x -> x = y -> contains a y.
Proof. now intros H <-. Qed.

Lemma operand_limits_correct a u x o z : encloses a u -> contains z (meaning x u o) ->
  all_limit u (operand_limits a o z).
Proof.
  intros Ha Hz. unfold encloses in Ha.
  assert (factor : forall p j, contains z (p * u j) ->
    contains (if I.nonzero (a j) then I.div z (a j) else I.whole) p).
  { intros p j H. destruct (I.nonzero _) eqn:apart; [|apply I.whole_correct].
    apply (contains_equal _ _ _ (I.div_correct _ _ _ _ H (Ha j))). field.
    exact (I.nonzero_correct _ _ apart (Ha j)). }
  assert (least : forall p j, contains z (Rmin p (u j)) ->
    contains (if I.lt z (a j) then z else I.from z) p).
  { intros p j H. destruct (I.lt _ _) eqn:apart; [|apply (I.from_correct _ _ _ H), Rmin_l].
    apply (contains_equal _ _ _ H). generalize (I.lt_correct _ _ _ _ apart H (Ha j)).
    unfold Rmin. case Rle_dec; lra. }
  assert (most : forall p j, contains z (Rmax p (u j)) ->
    contains (if I.lt (a j) z then z else I.up_to z) p).
  { intros p j H. destruct (I.lt _ _) eqn:apart; [|apply (I.up_to_correct _ _ _ H), Rmax_l].
    apply (contains_equal _ _ _ H). generalize (I.lt_correct _ _ _ _ apart (Ha j) H).
    unfold Rmax. case Rle_dec; lra. }
  destruct o as [| | |i|i|i|i j|i j|i j|i j|i j|i j| |[] i|]; try apply Forall_nil;
    cbn [operand_limits meaning apply] in *;
    try match goal with |- context [Pos.eqb] => destruct (Pos.eqb_spec i j) as [->|_] end;
    repeat apply Forall_cons; try apply Forall_nil; cbn [fst snd]; auto using of_size_correct.
  - apply (contains_equal _ _ _ (I.neg_correct _ _ Hz)). ring.
  - apply (contains_equal _ _ _ (I.sub_correct _ _ _ _ Hz (Ha j))). ring.
  - apply (contains_equal _ _ _ (I.sub_correct _ _ _ _ Hz (Ha i))). ring.
  - apply (contains_equal _ _ _ (I.add_correct _ _ _ _ Hz (Ha j))). ring.
  - apply (contains_equal _ _ _ (I.sub_correct _ _ _ _ (Ha i) Hz)). ring.
  - apply of_size_correct; auto. rewrite <- sqrt_Rsqr_abs. now apply I.sqrt_correct.
  - apply factor. now rewrite Rmult_comm.
  - destruct (I.nonzero _) eqn:apart; [|apply I.whole_correct].
    apply (contains_equal _ _ _ (I.mul_correct _ _ _ _ Hz (Ha j))). field.
    exact (I.nonzero_correct _ _ apart (Ha j)).
  - apply least. now rewrite Rmin_comm.
  - apply most. now rewrite Rmax_comm.
  - pose proof (I.sqr_correct _ _ Hz) as square. destruct (Rle_or_lt 0 (u i)) as [above|below].
    + rewrite sqrt_sqrt in square by easy.
      destruct (I.lt _ _); [easy|apply (I.up_to_correct _ _ _ square), Rle_refl].
    + rewrite sqrt_neg_0 in Hz, square by lra. destruct (I.lt _ _) eqn:apart.
      * pose proof (I.lt_correct _ _ _ _ apart I.zero_correct Hz). lra.
      * apply (I.up_to_correct _ _ _ square). lra.
Qed.

(** ** From a computed value back to the true result *)

Definition slack (r : rounder) (x : interval) : interval :=
  let error := I.add (I.mul (relative_unit r) (I.abs x)) (absolute_unit r) in I.add error error.

Definition unrounded (r : rounder) (w : interval) : interval :=
  if I.le (I.add (relative_unit r) (relative_unit r)) I.one then
    I.meet (I.from (I.sub (I.lower w) (slack r (I.lower w))))
      (I.up_to (I.add (I.upper w) (slack r (I.upper w))))
  else I.whole.

Lemma slack_suffices u t z w h : 0 <= u -> u + u <= 1 -> 0 <= t ->
  Rabs (w - z) <= u * Rabs z + t -> w <= h -> z <= h + (u * Rabs h + t + (u * Rabs h + t)).
Proof.
  intros Hu half Ht near%Rabs_le_inv Hw. pose proof (Rabs_pos h).
  destruct (Rle_or_lt z h); [nra|].
  assert (size : Rabs z <= Rabs h + (z - h)) by (unfold Rabs; do 2 case Rcase_abs; lra).
  apply (Rmult_le_compat_l u) in size; nra.
Qed.

Lemma unrounded_correct r a z w : valid r = true -> rounds r z w -> contains a w ->
  contains (unrounded (rounder_of r) a) z.
Proof.
  intros (u & t & Hu & Ht & ? & ? & simple)%simple_model near%simple Hw. unfold unrounded.
  destruct (I.le _ _) eqn:half; [|apply I.whole_correct].
  apply (I.le_correct _ _ (u + u) 1) in half; auto with interval.
  assert (Hslack : forall b x, contains b x ->
    contains (slack (rounder_of r) b) (u * Rabs x + t + (u * Rabs x + t)))
    by (intros; unfold slack; auto 7 with interval).
  destruct (I.lower_correct _ _ Hw) as (l & Hl & ?), (I.upper_correct _ _ Hw) as (h & Hh & ?).
  apply I.meet_correct.
  - apply (I.from_correct _ _ _ (I.sub_correct _ _ _ _ Hl (Hslack _ _ Hl))).
    enough (- z <= - l + (u * Rabs (- l) + t + (u * Rabs (- l) + t))) as low
      by (rewrite Rabs_Ropp in low; lra).
    apply (slack_suffices _ _ _ (- w)); try lra.
    replace (- w - - z) with (- (w - z)) by ring. now rewrite !Rabs_Ropp.
  - apply (I.up_to_correct _ _ _ (I.add_correct _ _ _ _ Hh (Hslack _ _ Hh))).
    now apply (slack_suffices _ _ _ w).
Qed.

(** A result that is not rounded to 0 is at least a grain away from it. *)
Definition off_zero (r : rounding) (s : shape) (w : interval) : interval :=
  if is_faithful r then
    if I.lt I.zero w then I.from (grain s)
    else if I.lt w I.zero then I.neg (I.from (grain s)) else I.whole
  else I.whole.

Lemma off_zero_correct r s a z w : valid r = true -> rounds r z w -> shaped s z -> contains a w ->
  contains (off_zero r s a) z.
Proof.
  intros Hvalid Hw [(g & Hg & Hz) _] Ha. unfold off_zero.
  destruct (is_faithful r) eqn:kept; [|apply I.whole_correct].
  destruct (keeps_sign_correct _ _ _ Hvalid Hw); [now destruct r|].
  destruct (I.lt I.zero a) eqn:above; [|destruct (I.lt a I.zero) eqn:below].
  - pose proof (I.lt_correct _ _ _ _ above I.zero_correct Ha).
    apply (I.from_correct _ _ _ Hg), grained_least; [easy|lra].
  - pose proof (I.lt_correct _ _ _ _ below Ha I.zero_correct). rewrite <- Ropp_involutive.
    apply I.neg_correct, (I.from_correct _ _ _ Hg), grained_least; [now apply grained_opp|lra].
  - apply I.whole_correct.
Qed.

(** ** The numbers of a format *)

Definition floats_up_to (f : format) (q : Q) := I.up_to (I.of_Q (round_Q f Down q)).
Definition floats_from (f : format) (q : Q) := I.from (I.of_Q (round_Q f Up q)).

Lemma floats_around f q x : (1 < prec f)%Z -> representable f x ->
  (x <= Q2R q -> contains (floats_up_to f q) x) /\ (Q2R q <= x -> contains (floats_from f q) x).
Proof.
  intros precise Hx.
  split; intros H; [eapply I.up_to_correct|eapply I.from_correct]; try apply I.of_Q_correct;
    rewrite round_Q_correct by easy; now apply (round_faithful f precise).
Qed.

(** An input of a narrow format lies between the least and the greatest of its numbers there. *)
Definition floats_within (r : rounder) (z : interval) : interval :=
  match rule r with
  | Stored f =>
      if wide (layout r) then z else
      match I.ends z with Some (l, h) => I.meet (floats_from f l) (floats_up_to f h) | None => z end
  | _ => z
  end.

Lemma floats_within_correct r a z w : valid r = true -> rounds r z w -> contains a z ->
  contains (floats_within (rounder_of r) a) z.
Proof.
  intros Hvalid Hw Hz. unfold floats_within. cbn [rule rounder_of].
  destruct r as [| | | |f|]; auto. destruct (wide _); auto.
  destruct (I.ends a) as [[l h]|] eqn:ends; auto. destruct (I.ends_correct _ _ _ _ ends Hz).
  apply I.meet_correct; apply floats_around; try apply Hw; auto; now apply Z.ltb_lt.
Qed.

(** A value of few bits that is far from 0 has a coarse grain. *)
Definition coarsened (s : shape) (w : interval) : shape :=
  match bits s with
  | Some (Zpos b) =>
      let size := I.abs w in
      let power := I.point (binade (lo size)) in
      if I.le power size then Shape (I.max (grain s) (I.mul power (I.pow2 (1 - Zpos b)))) (bits s)
      else s
  | _ => s
  end.

Lemma short_is_coarse b k z :
  has_bits (Zpos b) z -> two k <= Rabs z -> multiple (k + (1 - Zpos b)) z.
Proof.
  intros (m & e & -> & short). rewrite Rabs_mult, (Rabs_pos_eq (two e)) by apply bpow_ge_0.
  intros large. pose proof (bpow_gt_0 radix2 e). destruct short as [short|full].
  - apply (multiple_finer e); [|now exists m].
    enough (k < Zpos b + e)%Z by lia. apply (lt_bpow radix2). rewrite bpow_plus. nra.
  - rewrite full, <- bpow_plus in large. apply le_bpow in large.
    assert (power : multiple (k + (1 - Zpos b)) (Rabs (IZR m) * two e))
      by (rewrite full, <- bpow_plus; apply multiple_two; lia).
    revert power. unfold Rabs. case Rcase_abs; auto. intros _ power%multiple_opp.
    now rewrite Ropp_mult_distr_l, Ropp_involutive in power.
Qed.

Lemma coarsened_correct s a w : shaped s w -> contains a w -> shaped (coarsened s a) w.
Proof.
  intros Hs Hw%I.abs_correct. unfold coarsened. destruct (bits s) as [[|b|]|] eqn:Hb; auto.
  set (m := lo _). destruct (I.le _ _) eqn:large; auto. destruct Hs as [(g & Hg & Hgrain) short].
  apply (fun H => I.le_correct _ _ _ _ H (I.point_correct _) Hw) in large.
  split; [|cbn [bits]; now rewrite <- Hb]. exists (Rmax g (val (binade m) * two (1 - Zpos b))).
  split; [cbn [grain]; auto with interval|]. apply Rmax_case; auto.
  destruct (Req_dec (val m) 0) as [zero|nonzero].
  - rewrite (binade_zero _ zero), Rmult_0_l. split; lra.
  - rewrite (binade_correct _ nonzero) in *. rewrite <- bpow_plus.
    apply grained_two, short_is_coarse; auto.
Qed.

(** ** Operations on single numbers *)

Definition single (a : interval) : option Q :=
  if I.le a a then
    match I.ends a with Some (l, h) => if Qle_bool h l then Some l else None | None => None end
  else None.

Lemma single_correct a q x : single a = Some q -> contains a x -> Q2R q = x.
Proof.
  unfold single. destruct (I.le a a); [|easy]. destruct (I.ends a) as [[l h]|] eqn:ends; [|easy].
  destruct (Qle_bool h l) eqn:same; intros [= <-] Hx. apply Qle_bool_iff, Qle_Rle in same.
  pose proof (I.ends_correct _ _ _ _ ends Hx). lra.
Qed.

Definition on_singles (f : Q -> Q -> Q) (a b : interval) : option Q :=
  if I.le a a &&& I.le b b
  then match single a, single b with Some p, Some q => Some (f p q) | _, _ => None end else None.

Definition single_result (a : positive -> interval) (o : op) : option Q :=
  match o with
  | Copy i => single (a i)
  | Add i j => on_singles Qplus (a i) (a j)
  | Sub i j => on_singles Qminus (a i) (a j)
  | Mul i j => on_singles Qmult (a i) (a j)
  | Div i j => if I.nonzero (a j) then on_singles Qdiv (a i) (a j) else None
  | _ => None
  end.

Lemma single_result_correct a u x o q : encloses a u -> single_result a o = Some q ->
  Q2R q = meaning x u o.
Proof.
  intros Ha.
  assert (both : forall f i j, on_singles f (a i) (a j) = Some q ->
    exists l r, q = f l r /\ Q2R l = u i /\ Q2R r = u j).
  { intros f i j. unfold on_singles. by_outcome singles; [|easy].
    destruct (single (a i)) as [l|] eqn:Hl, (single (a j)) as [r|] eqn:Hr; intros [= <-].
    exists l, r. eauto using single_correct. }
  destruct o as [| | |i| | |i j|i j|i j|i j| | | | |]; try discriminate;
    cbn [single_result meaning].
  - eauto using single_correct.
  - intros (l & r & -> & <- & <-)%both. apply Q2R_plus.
  - intros (l & r & -> & <- & <-)%both. apply Q2R_minus.
  - intros (l & r & -> & <- & <-)%both. apply Q2R_mult.
  - destruct (I.nonzero _) eqn:apart; [|easy]. generalize (I.nonzero_correct _ _ apart (Ha j)).
    intros nonzero (l & r & -> & <- & Hr)%both. rewrite <- Hr in *. apply Q2R_div.
    intros zero%Qeq_eqR. now rewrite RMicromega.Q2R_0 in zero.
Qed.

(** Where the operands are single numbers, the rounding's error is known with its sign. *)
Definition at_points (a : positive -> interval) (n : node) (d : delivery) : delivery :=
  match rounded n, single_result a (operation n) with
  | Round f m, Some z => let w := round_Q f m z in Delivery (I.of_Q (w - z)) (I.of_Q w) (form d)
  | _, _ => d
  end.

Lemma at_points_correct a u x n d w : encloses a u -> valid (rounded n) = true ->
  rounds (rounded n) (meaning x u (operation n)) w -> delivers d (meaning x u (operation n)) w ->
  delivers (at_points a n d) (meaning x u (operation n)) w.
Proof.
  intros Ha Hvalid Hw Hd. unfold at_points. destruct (rounded n) as [|f m| | | |]; auto.
  destruct (single_result _ _) as [z|] eqn:Hz; auto.
  apply (single_result_correct _ u x) in Hz; auto.
  cbn [rounds] in Hw. rewrite <- Hz, <- round_Q_correct in Hw by now apply Z.ltb_lt.
  split; [|split; [|apply Hd]]; cbn [own value]; rewrite Hw, <- ?Hz, <- ?Q2R_minus;
    apply I.of_Q_correct.
Qed.

(** ** Cases *)

(** What a case assumes of one run: orders between nodes, and ranges. *)
Record assumed := Assumed { ordering : list order; limits : box }.
Record case := Case { on_exact : assumed; on_computed : assumed }.

Definition meets_all (u : valuation) (a : assumed) :=
  Forall (obeys u) (ordering a) /\ within u (limits a).

Definition limited (b : box) (limit : positive * interval) : box :=
  put b (fst limit) (I.meet (range b (fst limit)) (snd limit)).

Lemma limited_correct u l b : all_limit u l -> within u b -> within u (fold_left limited l b).
Proof.
  intros H. revert b. induction H; intros b Hb; cbn [fold_left]; auto.
  apply IHForall, within_put, I.meet_correct; auto.
Qed.

(** One run, with enclosures of its differences that draw on the other run too. *)
Record view := View { seen :> run; spread : positive -> positive -> interval }.

Definition is_view (u : valuation) (r : view) :=
  is_run u r /\ forall i j, contains (spread r i j) (u j - u i).

Definition refutes (r : view) : bool :=
  existsb (fun f => let d := spread r (lesser f) (greater f) in
    I.lt d d ||| (strict f &&& (I.le d I.zero ||| at_most r (greater f) (lesser f)))) (stated r).

Lemma refutes_correct u r : is_view u r -> refutes r = false.
Proof.
  intros [Hr Hspread]. apply not_true_is_false. intros (f & Hf & H)%existsb_exists.
  apply (proj1 (Forall_forall _ _) (stated_hold _ _ Hr)) in Hf. unfold obeys in Hf.
  specialize (Hspread (lesser f) (greater f)).
  apply orb_prop in H as [H|[Hstrict [H|H]%orb_prop]%andb_prop]; rewrite ?Hstrict in Hf.
  - pose proof (I.lt_correct _ _ _ _ H Hspread Hspread). lra.
  - pose proof (I.le_correct _ _ _ _ H Hspread I.zero_correct). lra.
  - apply (at_most_correct _ _ Hr) in H. lra.
Qed.

(** [result] encloses a node's operation, given a limit on its value. *)
Definition propagate (r : view) (result : step -> info -> interval -> interval) done a : assumed :=
  let by_fact b f :=
    let d := spread r (lesser f) (greater f) in
    fold_left limited [(lesser f, I.sub (range_at r (greater f)) d);
                       (greater f, I.add (range_at r (lesser f)) d)] b in
  let by_step b (entry : step * info) :=
    let (s, i) := entry in
    match Table.find b (index s) with
    | Some limit =>
        let ranges k := I.meet (range_at r k) (range b k) in
        fold_left limited (operand_limits ranges (operation (source s)) (result s i limit)) b
    | None => b
    end in
  Assumed (ordering a) (fold_left by_step done (fold_left by_fact (ordering a) (limits a))).

Lemma propagate_correct u r result done a : is_view u r -> meets_all u a ->
  (forall s i limit, In (s, i) done -> contains limit (u (index s)) ->
     exists x, contains (result s i limit) (meaning x u (operation (source s)))) ->
  meets_all u (propagate r result done a).
Proof.
  intros [Hr Hspread] [Hfacts Hlimits] Hresult. split; [exact Hfacts|]. cbn [propagate limits].
  pose proof (range_holds _ _ Hr) as HA. apply fold_left_keeps; [|apply fold_left_keeps; auto].
  - intros b [s i] listed Hb. pose proof (Hb (index s)) as Hlimit. unfold range, get in Hlimit.
    destruct (Table.find b _); auto. destruct (Hresult _ _ _ listed Hlimit) as [x Hx].
    apply limited_correct; auto. apply (operand_limits_correct _ _ x); auto.
    intros k. now apply I.meet_correct.
  - intros b f _. apply limited_correct. repeat apply Forall_cons; [..|constructor]; cbn [fst snd].
    + apply (contains_equal _ _ _ (I.sub_correct _ _ _ _ (HA _) (Hspread _ _))). ring.
    + apply (contains_equal _ _ _ (I.add_correct _ _ _ _ (HA _) (Hspread _ _))). ring.
Qed.

Section Pass.
(** All nodes, those of the program, and the box. *)
Variables (m : model) (all_nodes nodes : trie node) (b : box).

Definition node_in (g : trie node) (rule_of : node -> rounding) (k : positive) : op * rounding :=
  match Table.find g k with Some n => (operation n, rule_of n) | None => (Input, Exact) end.

Definition exact_side (c : case) (t : table) : run :=
  Run (node_in all_nodes (fun _ => Exact))
    (fun k => match Table.find t k with Some i => exact i | None => range b k end)
    (fun _ => shapeless) (ordering (on_exact c)).

Definition computed_side (c : case) (t : table) : run :=
  Run (node_in nodes rounded) (computeds t) (shapes t) (ordering (on_computed c)).

(** Where the runs order two nodes differently, these are within their errors of each other. *)
Definition view_of (this other : run) (shift : interval -> interval) (t : table) : view :=
  View this (fun i j => I.meet (difference this i j)
                          (I.add (difference other i j) (shift (I.sub (errors t j) (errors t i))))).

Definition exact_view c t := view_of (exact_side c t) (computed_side c t) I.neg t.
Definition computed_view c t := view_of (computed_side c t) (exact_side c t) (fun d => d) t.

Definition refuted c t : bool := refutes (exact_view c t) ||| refutes (computed_view c t).

(** The case with the limits that follow from its facts. *)
Definition propagated (c : case) (t : table) done : case :=
  Case (propagate (exact_view c t) (fun _ i => I.meet (exact i)) done (on_exact c))
    (propagate (computed_view c t) (fun s i w => I.meet (true_result i) (unrounded (how s) w)) done
       (on_computed c)).

Definition by_order (r : view) (o : op) (z : interval) : interval :=
  implied r o match o with Sub i j => I.meet z (spread r j i) | _ => z end.

(** Slopes give way to the plain difference where that is smaller, as next to a pole. *)
Definition cut_if_less (plain carried : interval) (p : passing) : passing :=
  if PrimFloat.ltb (hi (I.abs plain)) (hi (I.abs carried)) then Cut plain else p.

Definition narrow (c : case) (t : table) (s : step) (i : info) : info :=
  let (k, o) := (index s, operation (source s)) in
  let carried := passed (errors t) (passed_on i) in
  let digits := shape_op (shapes t) (computeds t) o in
  let limit := limits (on_computed c) in
  let v := by_order (exact_view c t) o (I.meet (exact i) (range (limits (on_exact c)) k)) in
  let v := at_limits (exact_lookup nodes) (exacts t) o v in
  let z := by_order (computed_view c t) o
    match Table.find limit k with
    | Some w => I.meet (I.meet (true_result i) (unrounded (how s) w))
                  (off_zero (rounded (source s)) digits w)
    | None => true_result i
    end in
  let z := floats_within (how s) (I.meet z (I.add v carried)) in
  let v := I.meet v (I.sub z carried) in
  let d := at_points (computeds t) (source s) (deliver m (how s) z digits (offsets t o)) in
  let rounding := I.meet (own d) (own (delivered i)) in
  let w := I.meet (value d) (range limit k) in
  Info v z (Delivery rounding w (coarsened (form d) w))
    (cut_if_less (I.sub z v) carried (passed_on i))
    (I.meet (error i) (I.meet (I.add carried rounding) (I.sub w v))).

Fixpoint narrowed_forward (c : case) (s : list step) (t : table) (done : list (step * info)) :=
  match s with
  | [] => (t, done)
  | next :: s =>
      let i := analyse m (exact_lookup nodes) b t next in
      let i := if constant next then i else narrow c t next i in
      narrowed_forward c s (put t (index next) i) ((next, i) :: done)
  end.

Variables v w : valuation.
Hypothesis Hall :
  forall k n, Table.find all_nodes k = Some n -> v k = meaning (v k) v (operation n).
Hypothesis Hnodes : forall k n, Table.find nodes k = Some n ->
  valid (rounded n) = true /\ rounds (rounded n) (meaning (v k) w (operation n)) (w k).
Hypotheses (Hgraph : exact_graph (exact_lookup nodes) v) (Hb : within v b).

Definition arises (c : case) := meets_all v (on_exact c) /\ meets_all w (on_computed c).
Definition explained : list (step * info) -> Prop :=
  Forall (fun '(s, i) => runs v w s /\ accounts v w s i).

Lemma views_correct c t : arises c -> describes_all v w t ->
  is_view v (exact_view c t) /\ is_view w (computed_view c t).
Proof.
  intros [[Hv _] [Hw _]] (HV & HW & HE & Hs)%table_encloses.
  assert (exactly : is_run v (exact_side c t)).
  { split; auto using shapeless_correct; intros k; cbn [exact_side node_at range_at].
    - unfold node_in.
    destruct (Table.find _ k) eqn:found; (split; [easy|exists (v k)]); simpl; auto.
    - specialize (HV k). unfold exacts, get in HV. now destruct (Table.find t k). }
  assert (rounding : is_run w (computed_side c t)).
  { split; auto. intros k. cbn [computed_side node_at]. unfold node_in.
    destruct (Table.find _ k) eqn:found; [apply Hnodes in found as [? ?]; eauto|].
    split; [easy|now exists (w k)]. }
  pose proof (difference_correct _ _ exactly) as Dv.
  pose proof (difference_correct _ _ rounding) as Dw.
  pose proof (fun i j => I.sub_correct _ _ _ _ (HE j) (HE i)) as shift.
  split; (split; [easy|]); intros i j; apply I.meet_correct; auto.
  - apply (contains_equal _ _ _ (I.add_correct _ _ _ _ (Dw i j) (I.neg_correct _ _ (shift i j)))).
  ring.
  - apply (contains_equal _ _ _ (I.add_correct _ _ _ _ (Dv i j) (shift i j))). ring.
Qed.

Lemma refuted_correct c t : arises c -> describes_all v w t -> refuted c t = false.
Proof.
  intros Hc Ht. destruct (views_correct _ _ Hc Ht) as [Hv Hw]. unfold refuted.
  now rewrite (refutes_correct _ _ Hv), (refutes_correct _ _ Hw).
Qed.

Lemma propagated_correct c t done : arises c -> describes_all v w t -> explained done ->
  arises (propagated c t done).
Proof.
  intros Hc Ht Hdone. destruct (views_correct _ _ Hc Ht). unfold explained in Hdone.
  rewrite Forall_forall in Hdone.
  split; (apply propagate_correct; [easy|apply Hc|]);
    intros s i limit [(Hvalid & Hhow & Hv & Hw & _) ((Hexact & _) & Htrue & _)]%Hdone Hlimit;
    exists (v (index s)).
  - rewrite <- Hv. now apply I.meet_correct.
  - rewrite Hhow. apply I.meet_correct, (unrounded_correct _ _ _ (w (index s))); auto.
Qed.

Lemma by_order_correct u r x o z : is_view u r -> contains z (meaning x u o) ->
  contains (by_order r o z) (meaning x u o).
Proof.
  intros [Hr Hspread] Hz. apply (implied_correct _ _ Hr). destruct o; auto.
  apply I.meet_correct; [easy|apply Hspread].
Qed.

Lemma narrow_correct c t s i : arises c -> describes_all v w t -> runs v w s -> accounts v w s i ->
  accounts v w s (narrow c t s i).
Proof.
  intros Hc Ht (Hvalid & Hhow & Hv & Hw & _) ((Hexact & _ & Herror & _) & Htrue & Hown & Hpass).
  destruct (views_correct _ _ Hc Ht) as [exactly rounding], Hc as [[_ Lv] [_ Lw]].
  destruct (table_encloses _ _ _ Ht) as (Hexacts & HW & HE & Hs).
  pose proof (passed_correct _ _ _ HE _ _ Hpass) as carried.
  unfold narrow, accounts, describes, computed, true_value in *. rewrite Hhow.
  set (o := operation (source s)) in *. set (k := index s) in *.
  pose proof (shape_op_correct _ _ _ (v k) o Hs HW) as Hshape.
  set (V := at_limits _ _ _ _). set (Z := by_order (computed_view c t) _ _).
  assert (HV : contains V (v k)).
  { rewrite Hv. apply at_limits_correct, by_order_correct; auto.
    rewrite <- Hv. now apply I.meet_correct. }
  assert (HZ : contains Z (meaning (v k) w o)).
  { apply by_order_correct; auto. specialize (Lw k). unfold range, get in Lw.
    destruct (Table.find _ k); auto.
    repeat apply I.meet_correct; eauto using unrounded_correct, off_zero_correct. }
  clearbody V Z. set (Z' := floats_within _ _).
  assert (HZ' : contains Z' (meaning (v k) w o)).
  { apply (floats_within_correct _ _ _ (w k)), I.meet_correct; auto.
    apply (contains_equal _ _ _ (I.add_correct _ _ _ _ HV carried)). ring. }
  clearbody Z'. set (V' := I.meet V _). assert (HV' : contains V' (v k)).
  { apply I.meet_correct; auto.
    apply (contains_equal _ _ _ (I.sub_correct _ _ _ _ HZ' carried)). ring. }
  destruct (at_points_correct _ _ _ _ _ _ HW Hvalid Hw
    (deliver_correct m _ _ _ _ _ _ Hvalid Hw HZ' Hshape (offsets_correct _ _ _ _ _ Ht)))
    as (Hd & Hvalue & Hform).
  apply (I.meet_correct _ _ _ Hd) in Hown. pose proof (I.meet_correct _ _ _ Hvalue (Lw k)) as HW'.
  cbn [exact true_result delivered passed_on error own value form].
  split; [|do 2 (split; [easy|]); unfold cut_if_less; destruct PrimFloat.ltb; auto;
            now apply I.sub_correct].
  do 2 (split; [easy|]). split; [|now apply coarsened_correct].
  apply I.meet_correct, I.meet_correct, I.sub_correct; auto.
  apply (contains_equal _ _ _ (I.add_correct _ _ _ _ carried Hown)). fold o. ring.
Qed.

Theorem narrowed_forward_correct c s t done : arises c -> Forall (runs v w) s ->
  narrowed_forward c s Empty [] = (t, done) ->
  describes_all v w t /\ explained done /\ map fst done = rev s.
Proof.
  intros Hc Hs. rewrite <- (app_nil_r (rev s)).
  change (@nil step) with (map fst (@nil (step * info))).
  assert (Ht : describes_all v w Empty).
  { intros k. do 3 (split; [apply I.whole_correct|]). apply shapeless_correct. }
  assert (Hdone : explained []) by constructor. revert Ht Hdone.
  generalize (@Empty info) (@nil (step * info)).
  induction Hs as [|next s Hnext _ IH]; intros t0 done0 Ht Hdone; cbn [narrowed_forward rev].
  - now intros [= <- <-].
  - set (i := if constant next then _ else _). assert (H : accounts v w next i).
    { unfold i. destruct (constant next); [|apply narrow_correct; auto]; now apply analyse_correct.
    }
    rewrite <- app_assoc. apply (IH _ ((next, _) :: done0)); [|now constructor].
    exact (put_everywhere (describes v w) _ _ _ _ Ht (proj1 H)).
Qed.

End Pass.
