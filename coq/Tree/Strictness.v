(** * Exact values behind a strict guard.

    They may come as close to 0 as they like, which no closed interval can express. So that they are
    not 0 is read off the guard. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

(** Pairs of nodes that differ wherever the test has the given outcome. *)
Fixpoint unequal (t : test) (outcome : bool) : list (positive * positive) :=
  match t, outcome with
  | Less i j, true | (LessEq i j | Equal i j), false => [(i, j); (j, i)]
  | Not t, _ => unequal t (negb outcome)
  | And s t, true | Or s t, false => unequal s outcome ++ unequal t outcome
  | _, _ => []
  end.

Definition all_differ (v : valuation) := Forall (fun '(i, j) => v i <> v j).

Lemma unequal_correct v t outcome : holds v t = outcome -> all_differ v (unequal t outcome).
Proof.
  unfold all_differ. intros <-.
  induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; simpl.
  - constructor.
  - case Rlt_bool_spec; intros; repeat apply Forall_cons; auto; lra.
  - case Rle_bool_spec; intros; repeat apply Forall_cons; auto; lra.
  - case Req_bool_spec; intros; repeat apply Forall_cons; auto.
  - now rewrite negb_involutive.
  - destruct (holds v s), (holds v t); simpl; auto. now apply Forall_app.
  - destruct (holds v s), (holds v t); simpl; auto. now apply Forall_app.
Qed.

Section Strictness.
Variables (graph : lookup) (V : positive -> interval).

Definition at_least_0 k := I.le I.zero (V k).

Fixpoint is_not_0 (facts : list (positive * positive)) (depth : nat) (k : positive) : bool :=
  I.nonzero (V k) ||| existsb (fun f => Pos.eqb (fst f) k &&& I.is_zero (V (snd f))) facts |||
  match depth, graph k with
  | S depth, Some (o, _) =>
      let not_0 := is_not_0 facts depth in
      match o with
      | Copy i | Neg i | Abs i => not_0 i
      | Add i j => at_least_0 i &&& at_least_0 j &&& (not_0 i ||| not_0 j)
      | Sub i j => existsb (fun f => Pos.eqb (fst f) i &&& Pos.eqb (snd f) j) facts
      | Mul i j | Div i j => not_0 i &&& not_0 j
      | Apply Sqrt i => at_least_0 i &&& not_0 i
      | _ => false
      end
  | _, _ => false
  end.

Definition strictly_safe (n : node) : bool :=
  let not_0 := is_not_0 (unequal (guard n) true) 3 in
  match operation n with
  | Div _ j => not_0 j
  | Apply Log i | Pow i _ => at_least_0 i &&& not_0 i
  | _ => false
  end.

Variable v : valuation.
Hypothesis Hgraph : forall k o deliver, graph k = Some (o, deliver) -> v k = meaning (v k) v o.
Hypothesis HV : forall k, contains (V k) (v k).

Lemma at_least_0_correct k : at_least_0 k = true -> 0 <= v k.
Proof. intros H. exact (I.le_correct _ _ _ _ H I.zero_correct (HV k)). Qed.

Lemma is_not_0_correct facts depth : all_differ v facts ->
  forall k, is_not_0 facts depth k = true -> v k <> 0.
Proof.
  unfold all_differ. rewrite Forall_forall. intros Hfacts.
  assert (given : forall k, I.nonzero (V k) |||
    existsb (fun f => Pos.eqb (fst f) k &&& I.is_zero (V (snd f))) facts = true -> v k <> 0).
  { intros k [H|([i j] & H%Hfacts & [<-%Pos.eqb_eq zero]%andb_prop)%existsb_exists]%orb_prop.
    - exact (I.nonzero_correct _ _ H (HV k)).
    - now rewrite <- (I.is_zero_correct _ _ zero (HV j)). }
  induction depth as [|depth IH]; intros k; cbn [is_not_0]; intros [H|H]%orb_prop; auto; [easy|].
  destruct (graph k) as [[o ?]|] eqn:found; [|easy]. rewrite (Hgraph _ _ _ found).
  destruct o as [| | | | | | | | | | | | |[] ?|]; try discriminate; cbn [meaning apply].
  - auto.
  - apply IH in H. lra.
  - now apply Rabs_no_R0, IH.
  - apply andb_prop in H as [[?%at_least_0_correct ?%at_least_0_correct]%andb_prop
                              [?%IH|?%IH]%orb_prop]; lra.
  - apply existsb_exists in H as ([a b] & H%Hfacts & [<-%Pos.eqb_eq <-%Pos.eqb_eq]%andb_prop).
    simpl. lra.
  - apply andb_prop in H as [?%IH ?%IH]. now apply Rmult_integral_contrapositive_currified.
  - apply andb_prop in H as [?%IH ?%IH].
    now apply Rmult_integral_contrapositive_currified, Rinv_neq_0_compat.
  - apply andb_prop in H as [?%at_least_0_correct ?%IH]. apply Rgt_not_eq, sqrt_lt_R0. lra.
Qed.

Theorem strictly_safe_correct n :
  strictly_safe n = true -> holds v (guard n) = true -> defined v (operation n).
Proof.
  unfold strictly_safe. intros H runs%unequal_correct.
  pose proof (is_not_0_correct _ 3 runs) as not_0.
  destruct (operation n) as [| | | | | | | | | | | | |[] ?|]; try discriminate;
    [now apply not_0|..];
    apply andb_prop in H as [?%at_least_0_correct ?%not_0]; simpl; lra.
Qed.

End Strictness.
