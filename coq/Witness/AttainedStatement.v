(** * The theorems about a witness, in the form of Statement.v. *)

From Coq Require Import QArith Qreals Reals List Bool Lia Lra.
From Flocq Require Import Core.
From Certify Require Import Table Graph Statement WitnessRun Findings.
Open Scope R_scope.

Definition is_input (n : node) : bool := match operation n with Input => true | _ => false end.

Fixpoint inputs_first (point : list literal) (nodes : list node) : bool :=
  match point, nodes with
  | nil, _ => true
  | _ :: point, n :: nodes => is_input n && inputs_first point nodes
  | _ :: _, nil => false
  end.

Definition to_nearest (m : mode) : bool :=
  match m with NearestEven | NearestAway => true | _ => false end.

(** The witness's choice is one that the rounding allows. *)
Definition allowed (n : node) (c : choice) : bool :=
  match rounded n, c with
  | (Exact | Round _ _), _ | Perturb _, Factor _ => true
  | Stored _, _ => is_input n
  | Nearest f, Rounded m => (0 <? prec f)%Z && to_nearest m
  | Library f ulps, Rounded m =>
      (0 <? prec f)%Z && Qle_bool (if to_nearest m then 1 # 2 else 1) (rational_of ulps) &&
      match promise ulps with NearestSubnormal => to_nearest m | _ => true end
  | _, _ => false
  end.

Definition runnable (p : problem) (x : witness) : bool :=
  inputs_first (point x) (body p ++ extra p) &&
  forallb (fun '(k, n) => allowed n (chosen x k)) (body_steps p).

Lemma rounding_error f m z : (0 < prec f)%Z ->
  Rabs (round radix2 (fexp f) (integer_rounding m) z - z) <=
  Q2R (if to_nearest m then 1 # 2 else 1) * ulp radix2 (fexp f) z.
Proof.
  intros precise. assert (valid : Valid_exp (fexp f)) by now apply FLT_exp_valid.
  unfold Q2R. destruct m; simpl; rewrite ?Rinv_1, !Rmult_1_l.
  1, 2: now apply error_le_half_ulp.
  all: apply error_le_ulp; auto with typeclass_instances.
Qed.

Lemma delivered_rounds n c x w : allowed n c = true -> admissible (rounded n) c x ->
  let z := meaning x w (operation n) in rounds (rounded n) z (delivered (rounded n) c z).
Proof.
  unfold allowed, is_input. destruct (rounded n) as [|f m|f|f ulps|f|size]; cbn -[Z.ltb]; auto.
  - destruct c as [m|]; [|easy]. intros [precise%Z.ltb_lt nearest]%andb_prop _.
    destruct m; try easy; now apply round_N_pt, FLT_exp_valid.
  - destruct c as [m|]; [|easy].
    intros [[precise%Z.ltb_lt enough%Qle_bool_imp_le%Qle_Rle]%andb_prop nearest]%andb_prop _.
    assert (valid : Valid_exp (fexp f)) by now apply FLT_exp_valid.
    assert (Valid_rnd (integer_rounding m)) by (destruct m; simpl; auto with typeclass_instances).
    split; [now apply generic_format_round|]. unfold accurate.
    set (z := meaning x w (operation n)). set (y := round _ _ _ z).
    assert (Rabs (y - z) <= real_of ulps * ulp radix2 (fexp f) z).
    { eapply Rle_trans; [now apply rounding_error|]. rewrite <- rational_of_correct.
      apply Rmult_le_compat_r; [apply ulp_ge_0|exact enough]. }
    assert (same_side z y)
      by (split; [apply round_ge_generic|apply round_le_generic]; auto using generic_format_0).
    destruct (promise ulps); auto. do 2 (split; trivial). intros _.
    destruct m; try discriminate; now apply round_N_pt.
  - now destruct (operation n).
  - destruct c as [|e]; [easy|]. now exists (real_of e).
Qed.

Lemma numbered_from {A} (l : list A) : forall k j a, In (j, a) (numbered k l) -> (k <= j)%positive.
Proof.
  induction l as [|b l IH]; intros k j a; [easy|]. intros [[= <- _]|later%IH]; lia.
Qed.

Lemma point_entry xs : forall nodes k j c, inputs_first xs nodes = true ->
  In (j, c) (numbered k xs) ->
  get 0 (of_pairs (numbered k (map real_of xs))) j = real_of c /\
  exists n, In (j, n) (numbered k nodes) /\ is_input n = true.
Proof.
  induction xs as [|x xs IH]; intros [|n nodes] k j c; try easy.
  intros [first rest]%andb_prop [[= <- <-]|later]; simpl; rewrite get_put.
  - rewrite Pos.eqb_refl. eauto.
  - pose proof (numbered_from _ _ _ _ later). destruct (Pos.eqb_spec j k); [lia|].
    destruct (IH _ _ _ _ rest later) as (value & m & step & input). eauto.
Qed.

(** The conditions of safety that a statement leaves out are true, so a failure is elsewhere. *)
Lemma condition_elim needed v g (P : Prop) :
  (needed = false -> P) -> all (condition needed v g P) -> holds v g = true -> P.
Proof. destruct needed, g; simpl; auto. Qed.

Lemma exact_conditions_elim v n :
  all (exact_conditions v n) -> holds v (guard n) = true -> defined v (operation n).
Proof. apply condition_elim. now destruct (operation n) as [| | | | | | | | | | | | |[]|]. Qed.

Lemma float_conditions_elim w result n : all (float_conditions w result n) ->
  holds w (guard n) = true -> defined w (operation n) /\ finite (rounded n) result.
Proof.
  intros [operands range]%all_app runs. split; [now apply exact_conditions_elim|].
  revert range runs. apply condition_elim. now destruct (rounded n).
Qed.

Lemma exact_safety_elim p v : all (exact_safety p v) -> exact_safe (body_steps p) v.
Proof.
  unfold exact_safety, body_steps. rewrite all_flat_map. generalize 1%positive.
  induction (body p) as [|n l IH]; intros k safe; [constructor|].
  apply Forall_cons_iff in safe as [here later].
  constructor; [now apply exact_conditions_elim|exact (IH _ later)].
Qed.

Lemma float_safety_elim p w : all (float_safety p w) -> float_safe (body_steps p) w.
Proof.
  intros safe%all_flat_map. revert safe. apply Forall_impl.
  intros [k n]. apply float_conditions_elim.
Qed.

Section Witness.
Variables (p : problem) (x : witness) (P : valuation -> valuation -> Prop).
Hypothesis reached : at_witness p x P.
Hypothesis order : ordered (all_steps p) = true.
Hypothesis runs : runnable p x = true.

Let v := exact_values p (listed (map real_of (point x))).
Let deliver : rule :=
  fun k n u => delivered (rounded n) (chosen x k) (meaning (v k) u (operation n)).
Let w := solve deliver (body_steps p).

Lemma starts_at_point : at_point x v.
Proof.
  apply andb_prop in runs as [first _]. apply Forall_forall. intros [k c] entry.
  destruct (point_entry _ _ _ _ _ first entry) as (value & n & step & input).
  unfold v. rewrite (exact_values_spec _ _ _ _ order step).
  unfold is_input in input. now destruct (operation n).
Qed.

Lemma follows_witness : witness_run (body_steps p) x v w.
Proof.
  apply Forall_forall. intros [k n] step.
  destruct (solve_spec deliver _ _ _ (body_ordered _ order) step) as (u & value & agree).
  unfold deliver at 2 in value. now rewrite agree in value.
Qed.

Let established := reached v w (exact_values_run _ _ order) starts_at_point follows_witness.

Theorem witness_statement (said : valuation -> valuation -> list Prop) :
  (P v w -> all (said v w)) ->
  all (flat_map (fun '(k, n) =>
         match rounded n with
         | Stored _ | Perturb _ => admissible (rounded n) (chosen x k) (v k) :: nil
         | _ => nil
         end) (body_steps p) ++
       domain p v ++ said v w).
Proof.
  intros follows. destruct established as (inside & permitted & fact%follows).
  rewrite !all_app, all_flat_map, domain_iff. split; [|easy].
  revert permitted. apply Forall_impl. intros [k n]. now destruct (rounded n).
Qed.

Theorem witness_runs : exists v w,
  exact_run (all_steps p) v /\ float_run (body_steps p) v w /\ in_domain p v /\ P v w.
Proof.
  destruct established as (inside & permitted & fact). exists v, w.
  split; [now apply exact_values_run|]. split; [|easy].
  pose proof follows_witness as follows. pose proof (proj2 (andb_prop _ _ runs)) as choices.
  unfold witness_run, float_run in *. rewrite forallb_forall in choices. rewrite Forall_forall in *.
  intros [k n] step. rewrite (follows _ step).
  exact (delivered_rounds _ _ _ _ (choices _ step) (permitted _ step)).
Qed.
End Witness.

Definition attained_statement p g lower x (reached : attained p g lower x) order runs :=
  witness_statement p x _ reached order runs
    (fun v w =>
      error_reaches (measured g) (real_of lower) (v (reference_node g)) (w (computed_node g))
      :: nil) (fun H => H).

Definition finding_statement p f x (shown : found p f x) order runs :=
  witness_statement p x _ shown order runs
    (fun v w => said v w (all (exact_safety p v)) (all (float_safety p w)) f)
    (said_weaken _ _ _ _ _ _ f (exact_safety_elim p _) (float_safety_elim p _)).
