(** * Operations that intervals take for 0 times infinity, or 0 over 0, enclosed as a whole. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose Strictness Slopes Quotient.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

Lemma entropy_bounds p : 0 <= p <= 1 -> - (sqrt p + sqrt p) <= p * ln p <= 0.
Proof.
  intros [[positive|<-] small]; [|rewrite sqrt_0; lra].
  pose proof (sqrt_lt_R0 _ positive) as Hr.
  pose proof (sqrt_sqrt p (Rlt_le _ _ positive)) as square.
  set (r := sqrt p) in *. clearbody r. subst p. rewrite ln_mult by easy.
  pose proof (exp_ineq1_le (ln r)) as above. pose proof (exp_ineq1_le (- ln r)) as below.
  rewrite ?exp_Ropp, exp_ln in * by easy. apply (Rmult_le_compat_l r) in below; [|lra].
  rewrite Rinv_r in below by lra. assert (r <= 1) by nra. split; nra.
Qed.

Section Limits.
Variables (graph : lookup) (V : positive -> interval).

(** [v i * v j], where node [j] is a multiple of the logarithm of what node [i] is a multiple of. *)
Fixpoint times_log (depth : nat) (i j : positive) : interval :=
  match depth, graph j with
  | _, Some (Apply Log p, _) =>
      if at_least_0 V p &&& I.le (V p) I.one then
        let root := I.sqrt (V p) in
        I.mul (quotient graph V i p) (I.hull (I.neg (I.add root root)) I.zero)
      else I.whole
  | S depth, Some (Copy a, _) => times_log depth i a
  | S depth, Some (Neg a, _) => I.neg (times_log depth i a)
  | S depth, Some (Mul a b, _) =>
      I.meet (I.mul (times_log depth i a) (V b)) (I.mul (times_log depth i b) (V a))
  | S depth, Some (Div a b, _) => I.div (times_log depth i a) (V b)
  | _, _ => I.whole
  end.

Definition at_limits (o : op) (plain : interval) : interval :=
  if I.bounded plain then plain else
  match o with
  | Mul i j => I.meet plain (I.meet (times_log 2 i j) (times_log 2 j i))
  | Div i j => I.meet plain (quotient graph V i j)
  | _ => plain
  end.

Variable v : valuation.
Hypotheses (Hgraph : exact_graph graph v) (HV : forall k, contains (V k) (v k)).

Lemma times_log_correct depth i : forall j, contains (times_log depth i j) (v i * v j).
Proof.
  assert (base : forall p, contains (if at_least_0 V p &&& I.le (V p) I.one then
      I.mul (quotient graph V i p) (I.hull (I.neg (I.add (I.sqrt (V p)) (I.sqrt (V p)))) I.zero)
    else I.whole) (v i * ln (v p))).
  { intros p. destruct (at_least_0 V p) eqn:low; [destruct I.le eqn:high|]; try apply I.whole_correct.
    apply (at_least_0_correct V v HV) in low.
    pose proof (I.le_correct _ _ _ _ high (HV p) I.one_correct).
    replace (v i * ln (v p)) with (v i / v p * (v p * ln (v p))).
    - apply I.mul_correct; [now apply quotient_correct|].
      eapply I.connected; [| |now apply entropy_bounds]; apply I.hull_correct; auto with interval.
    - destruct low as [|<-]; [field; lra|]. unfold ln. destruct Rlt_dec; [exfalso|]; lra. }
  induction depth as [|depth IH]; intros j; cbn [times_log];
    (destruct (graph j) as [[o ?]|] eqn:found; [|apply I.whole_correct]);
    rewrite (proj2 Hgraph _ _ _ found);
    destruct o as [| | |a|a| | | |a b|a b| | | |[] p|]; try apply I.whole_correct; try apply base;
    cbn [meaning].
  - apply IH.
  - rewrite <- Ropp_mult_distr_r. now apply I.neg_correct.
  - apply I.meet_correct; [|rewrite (Rmult_comm (v a))]; rewrite <- Rmult_assoc;
      now apply I.mul_correct.
  - unfold Rdiv. rewrite <- Rmult_assoc. now apply I.div_correct.
Qed.

Theorem at_limits_correct x o plain :
  contains plain (meaning x v o) -> contains (at_limits o plain) (meaning x v o).
Proof.
  intros H. unfold at_limits. destruct I.bounded, o; auto; apply I.meet_correct; auto;
    cbn [meaning].
  - apply I.meet_correct; [|rewrite Rmult_comm]; apply times_log_correct.
  - now apply quotient_correct.
Qed.

End Limits.
