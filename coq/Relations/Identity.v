(** * A polynomial in the exact values of nodes is 0.

    Its nodes are opened from last to first, until every term has cancelled. A quotient is cleared
    by its divisor, and the square of a root is its operand. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Enclose Continuity.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

Section Identity.
(** [A] is used only to show that divisors are not 0, and that the operands of roots are not
    negative. So the expansion is the same on every box. *)
Variables (graph : lookup) (A : positive -> interval).

Definition constant_range (k : positive) : interval :=
  match graph k with Some (Const c, _) => I.of_Q (rational_of c) | _ => I.whole end.

(** Any other constant stays a factor, since its enclosures would not cancel. *)
Definition is_float (k : positive) : bool := I.le (constant_range k) (constant_range k).

Definition without_square (k : positive) (m : list positive) : option (list positive) :=
  match without_factor k m with Some n => without_factor k n | None => None end.

(** Whether node [k] can be opened, given that it is a factor of [m]. *)
Definition opens (m : list positive) (k : positive) : bool :=
  match graph k with
  | Some ((Copy _ | Neg _ | Add _ _ | Sub _ _ | Mul _ _ | Div _ _), _) => true
  | Some (Apply Sqrt _, _) => if without_square k m then true else false
  | _ => is_float k
  end.

Definition last_to_open (p : list summand) : option positive :=
  match flat_map (fun t : summand => filter (opens (fst t)) (fst t)) p with
  | [] => None
  | k :: others => Some (fold_left Pos.max others k)
  end.

Definition squared (k i : positive) (t : summand) : summand :=
  match without_square k (fst t) with Some m => (with_factors [i] m, snd t) | None => t end.

(** [fraction] wants a pivot. The first node has no operands, so naming it changes nothing. *)
Definition cleared (k : positive) (p : list summand) : option (list summand) :=
  let (above, below) := fraction graph constant_range 1 1 I.zero is_float k in
  if forallb (fun j => I.nonzero (A j)) below then Some (substituted k above below p) else None.

(** A polynomial that is 0 only if [p] is. *)
Definition opened (k : positive) (p : list summand) : option (list summand) :=
  match graph k with
  | Some (Apply Sqrt i, _) =>
      if I.le I.zero (A i) then Some (fold_left gathered (map (squared k i) p) []) else None
  | _ => cleared k p
  end.

Definition uncancelled : list summand -> list summand := filter (fun t => negb (I.is_zero (snd t))).

Fixpoint vanishes_in (steps : nat) (p : list summand) : bool :=
  match uncancelled p, steps with
  | [], _ => true
  | _, O => false
  | p, S steps =>
      match last_to_open p with
      | Some k => Nat.leb (length p) 48 &&&
          match opened k p with Some q => vanishes_in steps q | None => false end
      | None => false
      end
  end.

Definition vanishes := vanishes_in 64.

Variable v : valuation.
Hypothesis Hgraph : forall k o deliver, graph k = Some (o, deliver) -> v k = meaning (v k) v o.
Hypothesis HA : encloses A v.

Lemma constant_range_correct : encloses constant_range v.
Proof.
  intros k. unfold constant_range.
  destruct (graph k) as [[[] ?]|] eqn:found; try apply I.whole_correct.
  rewrite (Hgraph _ _ _ found). cbn [meaning]. rewrite <- rational_of_correct. apply I.of_Q_correct.
Qed.

Lemma uncancelled_correct p x : adds_up v p x -> adds_up v (uncancelled p) x.
Proof.
  induction 1 as [x ->|m c r p x Hc _ IH]; [now constructor|]. cbn [uncancelled filter snd].
  destruct (I.is_zero c) eqn:zero; [|now apply (one_more _ _ _ r)].
  apply (adds_up_equal _ _ _ _ IH). rewrite (I.is_zero_correct _ _ zero Hc). ring.
Qed.

Lemma squared_correct k i p x :
  v k * v k = v i -> adds_up v p x -> adds_up v (map (squared k i) p) x.
Proof.
  intros root. induction 1 as [x ->|m c r p x Hc _ IH]; [now constructor|].
  cbn [map]. unfold squared at 1, without_square. cbn [fst snd].
  destruct (without_factor k m) as [n|] eqn:once; [destruct (without_factor k n) eqn:twice|];
    apply (one_more _ _ _ r); trivial.
  apply (adds_up_equal _ _ _ _ IH).
  rewrite with_factors_correct, (without_factor_correct _ _ _ _ once),
    (without_factor_correct _ _ _ _ twice). simpl. rewrite <- root. ring.
Qed.

Lemma divisor_correct m : forallb (fun j => I.nonzero (A j)) m = true -> value_of v m <> 0.
Proof.
  induction m as [|j m IH]; [intros _; apply R1_neq_R0|]. intros [first rest%IH]%andb_prop.
  exact (Rmult_integral_contrapositive_currified _ _ (I.nonzero_correct _ _ first (HA j)) rest).
Qed.

Lemma cleared_correct k p q x :
  adds_up v p x -> cleared k p = Some q -> exists d, d <> 0 /\ adds_up v q (x * d).
Proof.
  intros Hp. assert (no_gap : contains I.zero (v 1%positive - v 1%positive))
    by (rewrite Rminus_eq_0; apply I.zero_correct).
  pose proof (fraction_correct _ _ _ _ _ is_float _ Hgraph constant_range_correct no_gap k) as Hk.
  unfold cleared. destruct fraction as [above below].
  destruct forallb eqn:apart; intros [= <-]. apply divisor_correct in apart.
  exists (value_of v below). split; [exact apart|]. apply substituted_correct; auto.
Qed.

Lemma opened_correct k p q x :
  adds_up v p x -> opened k p = Some q -> exists d, d <> 0 /\ adds_up v q (x * d).
Proof.
  intros Hp. unfold opened. destruct (graph k) as [[[| | | | | | | | | | | | |[] i|] ?]|] eqn:found;
    try exact (cleared_correct _ _ _ _ Hp).
  destruct I.le eqn:sign; intros [= <-]. exists 1. split; [apply R1_neq_R0|].
  replace (x * 1) with (0 + x) by ring. apply gather_all; [|now constructor].
  apply squared_correct; [|exact Hp]. rewrite (Hgraph _ _ _ found).
  exact (sqrt_sqrt _ (I.le_correct _ _ _ _ sign I.zero_correct (HA i))).
Qed.

Theorem vanishes_correct p x : vanishes p = true -> adds_up v p x -> x = 0.
Proof.
  unfold vanishes. generalize 64%nat. intros steps. revert p x.
  induction steps as [|steps IH]; intros p x H Hp%uncancelled_correct; revert H; cbn [vanishes_in];
    (destruct (uncancelled p); [now inversion Hp|]); [discriminate|].
  destruct last_to_open as [k|]; [|discriminate]. destruct Nat.leb; [|discriminate].
  destruct opened as [q|] eqn:next; [|discriminate]. intros H.
  destruct (opened_correct _ _ _ _ Hp next) as (d & apart & Hq).
  now destruct (Rmult_integral _ _ (IH _ _ H Hq)).
Qed.

End Identity.
