(** * Polynomials that stand in for a node, where its own formula has no good model.

    A fact [sqrt w * (q - (node - p)^2) >= 0] says that the node is within [sqrt q] of [p] wherever
    [w] is positive. It says nothing elsewhere, since the root of a negative number is 0. *)

From Coq Require Import Reals QArith Qreals Lra List.
From Certify Require Import Table Graph Intervals Enclose Scope ModelAlgebra.
Import ListNotations.
Open Scope R_scope.

Record stand_in := StandIn { window : expr; estimate : expr; squared_error : Q }.

Definition enlist (table : trie stand_in) (fact : expr) : trie stand_in :=
  match fact with
  | Times (Call Sqrt w) (Minus (Number q) (Times (Minus (Ref k) p as gap) again)) =>
      if same gap again then put table k (StandIn w p q) else table
  | _ => table
  end.

Section Evaluation.
Context {M : Type} (A : @algebra interval M).

Definition step_or_stand_in (stand_ins : trie stand_in) b table (s : positive * op) :=
  match Table.find stand_ins (fst s) with
  | None => step A b table s
  | Some i =>
      let value := value_of A [] (read A b table) in
      if I.lt I.zero (span (value (window i))) then
        let (p, gap) := (value (estimate i), I.symmetric (I.sqrt (I.of_Q (squared_error i)))) in
        put table (fst s)
          (tightened A (I.add (span p) gap) (plus _ A (model p) (constant _ A gap)) (snd s))
      else step A b table s
  end.

Definition evaluate_with (facts : list expr) (b : box) seeds (steps : list (positive * op)) :=
  match facts with
  | [] => evaluate A b seeds steps
  | _ => read A b (fold_left (step_or_stand_in (fold_left enlist facts Empty) b) steps
                     (fold_left plant seeds Empty))
  end.

Context (describes : M -> R -> Prop) (HA : sound A describes) (v : valuation).

Definition all_stand (table : trie stand_in) : Prop := forall k i,
  Table.find table k = Some i -> 0 < eval v (window i) ->
  Rabs (v k - eval v (estimate i)) <= sqrt (Q2R (squared_error i)).

Lemma enlist_correct table fact : 0 <= eval v fact -> all_stand table -> all_stand (enlist table fact).
Proof.
  intros true Htable. unfold enlist.
  repeat match goal with |- all_stand (match ?x with _ => _ end) => is_var x; destruct x; trivial end.
  destruct (same _ _) eqn:equal; [apply same_correct in equal as <-|easy].
  intros j i. rewrite find_put. destruct (Pos.eqb_spec j k) as [->|]; [|apply Htable].
  intros [= <-] inside%sqrt_lt_R0. cbn in *. rewrite <- sqrt_Rsqr_abs. apply sqrt_le_1_alt.
  unfold Rsqr. nra.
Qed.

Lemma evaluate_with_correct facts b seeds steps : Forall (fun e => 0 <= eval v e) facts ->
  within v b -> Forall (true_seed describes v) seeds -> equations v steps ->
  all_fit describes v (evaluate_with facts b seeds steps).
Proof.
  intros Hfacts Hb Hseeds Hsteps. unfold evaluate_with.
  assert (Hstand : all_stand (fold_left enlist facts Empty)).
  { rewrite Forall_forall in Hfacts. apply fold_left_keeps; [auto using enlist_correct|easy]. }
  revert Hstand. generalize (fold_left enlist facts Empty). intros stand_ins Hstand.
  destruct facts as [|first others]; [now apply evaluate_correct|].
  unfold equations in Hsteps. rewrite Forall_forall in Hsteps.
  apply (fold_left_keeps (fun table => all_fit describes v (read A b table))).
  2: exact (evaluate_correct A _ HA v b seeds [] Hb Hseeds (Forall_nil _)).
  intros table [k o] equation%Hsteps Htable. unfold step_or_stand_in. cbn [fst snd].
  pose proof (fun e => value_of_correct A _ HA v [] _ e (Forall_nil _) Htable) as Hvalue.
  destruct (Table.find _ k) as [i|] eqn:found; [destruct (I.lt _ _) eqn:inside|];
    try now apply step_correct.
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct (proj1 (Hvalue _))) in inside.
  assert (Hgap : contains (I.symmetric (I.sqrt (I.of_Q (squared_error i))))
                   (v k - eval v (estimate i))).
  { eapply I.symmetric_correct; [apply I.sqrt_correct, I.of_Q_correct|].
    eapply Rle_trans; [exact (Hstand _ _ found inside)|apply Rle_abs]. }
  apply read_put; [exact Htable| |exact equation].
  replace (v k) with (eval v (estimate i) + (v k - eval v (estimate i))) by ring.
  destruct (Hvalue (estimate i)) as [Hspan Hmodel].
  apply (tightened_correct A _ HA); [now apply I.add_correct|].
  now apply (plus_correct _ _ HA), (constant_correct _ _ HA).
Qed.

End Evaluation.
