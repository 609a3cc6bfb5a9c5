(** * The interval leaf of a program: sweep its error backward, and compare with the bound. *)

From Coq Require Import Reals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose RoundingFacts RoundingModel Adjoint
  Slopes.
From Certify Require Import ExactOperations Cancellation Forward RelativeError DistanceError.
Import ListNotations.
Open Scope R_scope.

Definition unit_slopes : list Z -> list (positive * slope) :=
  flat_map (fun x => match x with Z0 => [] | Zpos k => [(k, Plus)] | Zneg k => [(k, Minus)] end).

(** Where both branches of an undecided test are the same sum, the sweep goes on through it. *)
Definition term (t : table)
    (entry : step * info) : positive * list (positive * slope) * interval :=
  let (s, i) := entry in
  match passed_on i with
  | Linear slopes => (index s, slopes, own (delivered i))
  | Cut _ =>
      match identity_in t s with
      | Some (l, d) => (index s, unit_slopes l, I.add d (own (delivered i)))
      | None => (index s, [], error i)
      end
  end.

Definition total_error (t : table) (done : list (step * info)) (output : positive) : interval :=
  match sweep I.one I.add scale collect (map (term t) done) output I.zero with
  | Some sum => sum
  | None => I.whole
  end.

Definition valid_measure (m : measure) := match m with Ulps f => (1 <? prec f)%Z | _ => true end.

(** Encloses an absolute error that meets the bound wherever the result is within [exact]. *)
Definition allowed (m : measure) (bound exact : interval) : interval :=
  match m with
  | Absolute => bound
  | Relative => I.mul bound (I.abs exact)
  | Ulps f => I.mul bound (least_quantum (grid_of f) exact)
  end.

Definition is_own_reference (g : goal) : bool := (computed_node g =? reference_node g)%positive.

(** Encloses what separates the two nodes before any rounding. *)
Definition gap (g : goal) (t : table) : interval :=
  I.sub (exacts t (computed_node g)) (exacts t (reference_node g)).

Definition goal_error (g : goal) (t : table) done : interval :=
  let swept := total_error t done (computed_node g) in
  if is_own_reference g then swept else I.add swept (gap g t).

(** Encloses an error of the computed node, against its own exact value, that meets the bound. *)
Definition room (g : goal) (bound : interval) (t : table) : interval :=
  let most := allowed (measured g) bound (exacts t (reference_node g)) in
  if is_own_reference g then most else I.sub most (I.abs (gap g t)).

Definition sweeps_within (g : goal) (bound : interval) (t : table) done : bool :=
  I.le (I.abs (goal_error g t done)) (allowed (measured g) bound (exacts t (reference_node g))).

Definition meets (g : goal) (bound : interval) (t : table) done : bool :=
  if sweeps_within g bound t done then true
  else if match with_distances t done with
          | Some cut => sweeps_within g bound t cut
          | None => false
          end
  then true
  else if is_own_reference g then
    let k := computed_node g in meets_mixed (measured g) bound (errors t k) (tracked_node t done k)
  else false.

Section Correct.
Variables (v w : valuation) (t : table) (done : list (step * info)).
Hypothesis Ht : describes_all v w t.
Hypothesis Hdone : Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done.

Lemma unit_slopes_correct D l x : x = total D l -> combination is_slope D (unit_slopes l) x.
Proof.
  revert x. induction l as [|[|k|k] l IH]; intros x ->; [now constructor|apply IH; simpl; ring|..];
    (econstructor; [reflexivity|apply IH; simpl; ring]).
Qed.

Lemma total_error_correct output : contains (total_error t done output) (w output - v output).
Proof.
  unfold total_error. destruct (sweep _ _ _ _ _ _ _) as [sum|] eqn:swept; [|apply I.whole_correct].
  revert swept. apply (swept_correct (fun k => w k - v k)).
  apply Forall_map. eapply Forall_impl; [|exact Hdone].
  intros [s i] [Hs ((_ & _ & Herror & _) & _ & Hown & Hpass)]. unfold term.
  apply (identity_in_correct _ _ _ _ Ht) in Hs.
  destruct (passed_on i); [|destruct (identity_in t s) as [[l d]|]].
  - exists (w (index s) - true_value v w s). split; auto.
    now replace (_ - _ - _) with (true_value v w s - v (index s)) by ring.
  - destruct Hs as [Hv Hd]. eexists. split; [exact (I.add_correct _ _ _ _ Hd Hown)|].
    apply unit_slopes_correct. rewrite total_error_of, Hv. ring.
  - exists (w (index s) - v (index s)). split; auto. constructor. ring.
Qed.

Lemma gap_correct g : contains (gap g t) (v (computed_node g) - v (reference_node g)).
Proof. apply I.sub_correct; apply Ht. Qed.

Lemma goal_error_correct g :
  contains (goal_error g t done) (w (computed_node g) - v (reference_node g)).
Proof.
  unfold goal_error, is_own_reference. case Pos.eqb_spec; [intros <-|intros _].
  - apply total_error_correct.
  - replace (w (computed_node g) - v (reference_node g)) with
      (w (computed_node g) - v (computed_node g) + (v (computed_node g) - v (reference_node g)))
      by ring.
    apply I.add_correct; [apply total_error_correct|apply gap_correct].
Qed.

Lemma allowed_correct m a bound k x : valid_measure m = true -> contains a bound -> 0 <= bound ->
  exists most, contains (allowed m a (exacts t k)) most /\
    (Rabs (x - v k) <= most -> error_within m bound (v k) x).
Proof.
  intros Hm Ha nonnegative. pose proof (proj1 (Ht k)) as Hv. destruct m as [| |f]; simpl.
  - eauto.
  - eexists. split; [|exact (fun H => H)]. auto with interval.
  - apply Z.ltb_lt in Hm. destruct (least_quantum_correct f Hm _ _ Hv) as (q & Hq & small).
    exists (bound * q). split; [now apply I.mul_correct|nra].
Qed.

Lemma room_correct g a bound : valid_measure (measured g) = true -> contains a bound ->
  0 <= bound -> exists most, contains (room g a t) most /\
    (Rabs (w (computed_node g) - v (computed_node g)) <= most ->
     error_within (measured g) bound (v (reference_node g)) (w (computed_node g))).
Proof.
  intros Hm Ha nonnegative. pose proof (gap_correct g) as Hgap. unfold room, is_own_reference.
  set (c := computed_node g) in *. set (r := reference_node g) in *.
  destruct (allowed_correct _ _ _ r (w c) Hm Ha nonnegative) as (most & Hmost & H).
  case Pos.eqb_spec; intros same.
  - exists most. split; [exact Hmost|]. intros small. apply H. now rewrite <- same.
  - exists (most - Rabs (v c - v r)). split; [now apply I.sub_correct, I.abs_correct|].
    intros small. apply H. replace (w c - v r) with (w c - v c + (v c - v r)) by ring.
    pose proof (Rabs_triang (w c - v c) (v c - v r)). lra.
Qed.

Lemma sweeps_within_correct g a bound : valid_measure (measured g) = true -> contains a bound ->
  0 <= bound -> sweeps_within g a t done = true ->
  error_within (measured g) bound (v (reference_node g)) (w (computed_node g)).
Proof.
  intros Hm Ha nonnegative small.
  destruct (allowed_correct _ _ _ (reference_node g) (w (computed_node g)) Hm Ha nonnegative)
    as (most & Hmost & H).
  apply H, (I.le_correct _ _ _ _ small); auto using goal_error_correct with interval.
Qed.

End Correct.

Theorem meets_correct v w t done : describes_all v w t ->
  Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done ->
  forall g a bound, valid_measure (measured g) = true -> contains a bound ->
  0 <= bound -> meets g a t done = true ->
  error_within (measured g) bound (v (reference_node g)) (w (computed_node g)).
Proof.
  intros Ht Hdone g a bound Hm Ha nonnegative [swept|[swept|mixed]%orb_prop]%orb_prop.
  - now apply (sweeps_within_correct v w t done Ht Hdone g a).
  - destruct (with_distances t done) as [cut|] eqn:found; [|discriminate].
    apply (with_distances_correct _ _ _ Ht _ _ Hdone) in found.
    now apply (sweeps_within_correct v w t cut Ht found g a).
  - revert mixed. unfold is_own_reference. case Pos.eqb_spec; [intros <-|easy].
    apply meets_mixed_correct; trivial; [apply Ht|now apply tracked_node_correct].
Qed.
