(** * An interval leaf in which roundings are not independent.

    Where the exact values have an integer relation [sum c_k v_k = 0], the same sum of the errors
    is one of computed values. So it is a multiple of their grain, and its enclosure may be rounded
    inward. The result's error is a multiple of that sum, and a rest. *)

From Coq Require Import Reals QArith Qreals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Floats Intervals Enclose Scope RoundingFacts Discrete Shape
  Adjoint Continuity Slopes Forward Sweep RoundoffBound CentredSweep Identity Edges.
Import ListNotations.
Open Scope R_scope.

(** The multiple is such that the rest does not depend on the error of node [pivot]. The results of
    the nodes in [edges] are taken on either side of a power of two. *)
Record integer_relation :=
  IntegerRelation { weights : list (positive * Z); pivot : positive; edges : list positive }.

Definition weight_of (c : Z) : interval := I.of_Q (inject_Z c).

Definition as_polynomial : list (positive * Z) -> list summand :=
  map (fun '(k, c) => ([k], weight_of c)).

(** The adjoints from which a sweep bounds [factor] times the sum of the errors, plus [others]. *)
Definition seeds (l : list (positive * Z)) (factor : interval) (others : trie interval) :=
  spread I.add scale factor (map (fun '(k, c) => (k, Times (weight_of c))) l) others.

Definition sum_digits (t : table) : list (positive * Z) -> shape :=
  fold_right (fun '(k, c) =>
    sum_shape (Shape (I.mul (grain (rational_shape (inject_Z c))) (grain (shapes t k))) None))
    (Shape (I.pow2 1023) None).

(** Encloses the numbers of that shape within [a]. *)
Definition inward (s : shape) (a : interval) : interval :=
  let step := I.point (binade (lo (grain s))) in
  if I.nonzero step && I.le step (grain s) then I.mul (whole_on TowardZero (I.div a step)) step
  else a.

(** This only chooses a multiple, so nothing needs to be proved of it. *)
Definition adjoint_at (done : list (step * info)) (k : positive) (start : trie interval) :=
  let terms := map (fun '(s, i) => (index s, fst (own_term i), Pos.eqb (index s) k)) done in
  match backward I.add scale (fun other a (here : bool) => if here then a else other) terms start
    I.zero with Some a => a | None => I.zero end.

Definition related_error (t : table) done (output : positive) (r : integer_relation) : interval :=
  let result := update Empty output (plus I.add I.one) in
  let related := seeds (weights r) I.one Empty in
  let at_pivot := adjoint_at done (pivot r) in
  let multiple := I.point (I.mid (I.div (at_pivot result) (at_pivot related))) in
  I.add (I.mul multiple (inward (sum_digits t (weights r)) (centred done related I.zero)))
    (centred done (seeds (weights r) (I.neg multiple) result) I.zero).

Definition check_related (r : integer_relation) m (body : steps) (g : goal) (bound : interval) :=
  let program := prepare body in
  let nodes := of_pairs body in
  let closes t done :=
    if forallb (is_safe nodes t) done then
      if meets g bound t done then true
      else if I.le (I.abs (related_error t done (computed_node g) r)) (room g bound t)
      then vanishes (exact_lookup nodes) (exacts t) (as_polynomial (weights r)) else false
    else false in
  fun s : scope => on_both_sides m (exact_lookup nodes) (known s) (edges r) closes program Empty [].

Definition weighted (x : valuation) : list (positive * Z) -> R :=
  fold_right (fun '(k, c) rest => IZR c * x k + rest) 0.

Lemma Q2R_whole c : Q2R (inject_Z c) = IZR c.
Proof. unfold Q2R. simpl. field. Qed.

Lemma weight_of_correct c : contains (weight_of c) (IZR c).
Proof. rewrite <- Q2R_whole. apply I.of_Q_correct. Qed.

Lemma as_polynomial_correct v l : adds_up v (as_polynomial l) (weighted v l).
Proof.
  induction l as [|[k c] l IH]; [now constructor|].
  apply (one_more _ _ _ _ _ _ (weight_of_correct c)), (adds_up_equal _ _ _ _ IH). simpl. ring.
Qed.

Lemma seeds_correct D l factor c others x : contains factor c -> sums contains D others x ->
  sums contains D (seeds l factor others) (x + c * weighted D l).
Proof.
  intros Hc. apply (spread_correct _ _ _ is_slope I.add_correct scale_correct); [exact Hc|].
  induction l as [|[k n] l IH]; [now constructor|].
  apply (more_slopes _ _ _ _ (IZR n)); [apply weight_of_correct|].
  now replace (_ - _) with (weighted D l) by (simpl; ring).
Qed.

Lemma sum_digits_correct t w l :
  (forall k, shaped (shapes t k) (w k)) -> shaped (sum_digits t l) (weighted w l).
Proof.
  intros Ht. induction l as [|[k c] l IH]; [|apply sum_shape_correct; [|exact IH]];
    (split; [|easy]).
  - exists (two 1023). split; [apply I.pow2_correct|]. apply grained_two. exists 0%Z.
    symmetry. apply Rmult_0_l.
  - destruct (rational_shape_correct (inject_Z c)) as [(g & ? & ?) _], (Ht k) as [(h & ? & ?) _].
    exists (g * h). rewrite <- Q2R_whole. split; [now apply I.mul_correct|now apply grained_mult].
Qed.

Lemma inward_correct s a x : shaped s x -> contains a x -> contains (inward s a) x.
Proof.
  intros [(g & Hg & _ & coarse) _] Ha. unfold inward. generalize (lo (grain s)). intros f.
  pose proof (I.point_correct (binade f)) as Hstep. cbv zeta.
  destruct I.nonzero eqn:apart; [|exact Ha]. destruct I.le eqn:fine; [cbn [andb]|exact Ha].
  apply (fun H => I.nonzero_correct _ _ H Hstep) in apart.
  apply (fun H => I.le_correct _ _ _ _ H Hstep Hg) in fine.
  rewrite binade_correct in Hstep, fine by now intros ?%binade_zero.
  set (e := (_ - 1)%Z) in *. pose proof (bpow_gt_0 radix2 e).
  destruct coarse as (e' & Hx & ?); [lra|].
  destruct (multiple_finer e' e x) as [n E]; [apply (le_bpow radix2); lra|exact Hx|].
  replace x with (whole TowardZero (x / two e) * two e).
  - apply I.mul_correct; [|exact Hstep]. now apply whole_on_correct, I.div_correct.
  - replace (x / two e) with (IZR n) by (rewrite E; field; lra). now rewrite whole_integer.
Qed.

Theorem related_error_correct v w t done output r : describes_all v w t ->
  Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done -> weighted v (weights r) = 0 ->
  contains (related_error t done output r) (w output - v output).
Proof.
  intros (_ & _ & _ & Hshapes)%table_encloses Hdone related. unfold related_error. cbv zeta.
  generalize dependent (weights r). intros l related.
  set (f := I.mid _). pose proof (I.point_correct f) as Hf. clearbody f.
  set (D := fun k => w k - v k). assert (same : weighted D l = weighted w l - weighted v l).
  { clear. unfold D. induction l as [|[k c] l IH]; simpl; [|rewrite IH]; ring. }
  replace (w output - v output) with
    (val f * (0 + 1 * weighted D l + 0) + (0 + 1 * D output + - val f * weighted D l + 0))
    by (unfold D; ring).
  apply I.add_correct; [apply I.mul_correct, inward_correct; [exact Hf|..]|].
  - replace (_ + 0) with (weighted w l) by lra. now apply sum_digits_correct.
  - apply (centred_correct v w); auto with interval.
    now apply seeds_correct; [apply I.one_correct|].
  - apply (centred_correct v w); auto with interval. apply seeds_correct; auto with interval.
    now apply (plus_correct _ _ I.add_correct D); [|apply I.one_correct].
Qed.

Definition relation_leaf (r : integer_relation) : own_leaf.
Proof.
  refine (OwnLeaf (check_related r) _).
  intros v w m body g most bound s Hvalid Hv Hw Hs Hmeasure Hbound positive closed.
  pose proof (exact_graph_correct _ _ Hv) as Hgraph.
  apply (on_both_sides_correct _ _ _ _ _ v w) in closed as (t & done & closed & Ht & Hdone & Hall);
    auto using prepare_correct, known_holds, nothing_known.
  rewrite app_nil_r in Hall. apply andb_prop in closed as [safe closed].
  split; [|now apply (safety_correct v w body t done)].
  apply orb_prop in closed as [plainly|closed]; [eapply meets_correct; eauto|].
  destruct (I.le _ _) eqn:small; [|discriminate].
  destruct (room_correct _ _ _ Ht g _ _ Hmeasure Hbound positive) as (room & Hroom & H).
  apply H, (I.le_correct _ _ _ _ small); [|exact Hroom].
  apply I.abs_correct, related_error_correct; trivial.
  exact (vanishes_correct _ _ v (proj2 Hgraph) (proj1 (table_encloses _ _ _ Ht)) _ _ closed
    (as_polynomial_correct _ _)).
Defined.

Definition with_relation {P} r (errors : error_checker P) : error_checker P :=
  Checkers (Some (relation_leaf r)) (check_error errors) (check_error_correct errors).
