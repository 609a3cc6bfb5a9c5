(** * The interval leaf of a claim: a plain enclosure, slopes, or a quadratic Taylor model. *)

From Coq Require Import Reals List Bool.
From Certify Require Import Table Graph Intervals Enclose Scope Strictness.
From Certify Require ModelAlgebra SlopeModel TaylorModel StandIns.
Import ListNotations.
Open Scope R_scope.

(** The numbered facts give polynomials that stand in for nodes. *)
Inductive order := Plain | Linear | QuadraticWith (stand_ins : list positive).
Notation Quadratic := (QuadraticWith []).

Notation Middle := SlopeModel.Middle.
Notation Low := SlopeModel.Low.
Notation High := SlopeModel.High.

(** What is enclosed is the claim less some facts, times their [weights]. Slopes are taken from the
    [anchors], and the [atoms] count as further variables. If any nodes are [chosen], they replace
    the variables of the scope. A program's goal has no use for a hint. *)
Record hint := Hint {
  model_order : order;
  weights : list (positive * float);
  anchors : list SlopeModel.anchor;
  atoms : list expr;
  chosen : list positive }.

Import ModelAlgebra.

(** Judge a box with the models that the hint asks for. *)
Definition with_models (s : scope) (h : hint)
    (judge : forall M, algebra M -> list (@seed interval M) -> bool) : bool :=
  match model_order h with
  | Plain => judge _ no_models []
  | Linear =>
      let free := map Ref (variables s) ++ atoms h in
      let model := SlopeModel.slope_model (known s) free (anchors h) in
      judge _ (fst model) (snd model)
  | QuadraticWith _ =>
      if Nat.leb (length (variables s)) TaylorModel.most_variables
      then judge _ TaylorModel.taylor_algebra (TaylorModel.taylor_seeds (known s) 0 (variables s))
      else false
  end.

Lemma with_models_correct v s h judge : in_scope v s -> with_models s h judge = true ->
  exists M A seeds describes,
    sound A describes /\ Forall (true_seed describes v) seeds /\ judge M A seeds = true.
Proof.
  intros Hs%known_holds. unfold with_models. destruct (model_order h).
  - exists unit, no_models, [], (fun _ _ => True). split; [exact no_models_sound|auto].
  - edestruct SlopeModel.slope_model_correct as (describes & HA & Hseeds); [exact Hs|].
    intros H. do 3 eexists. exists describes. split; [exact HA|]. split; [exact Hseeds|exact H].
  - destruct (Nat.leb_spec (length (variables s)) TaylorModel.most_variables) as [few|]; [|easy].
    destruct (TaylorModel.taylor_model_correct _ _ _ Hs few) as (describes & HA & Hseeds). eauto 8.
Qed.

Definition modelled (s : scope) (h : hint) {M} (A : @algebra interval M) seeds steps :=
  let facts := match model_order h with QuadraticWith l => map (fact s) l | _ => [] end in
  StandIns.evaluate_with A facts (known s) seeds steps.

Lemma modelled_correct v s h {M} (A : @algebra interval M) describes seeds steps :
  sound A describes -> in_scope v s -> Forall (true_seed describes v) seeds -> equations v steps ->
  all_fit describes v (modelled s h A seeds steps).
Proof.
  intros HA Hs. apply (StandIns.evaluate_with_correct A _ HA); [|apply Hs].
  destruct (model_order h); trivial. apply Forall_map, Forall_forall. intros i _. apply Hs.
Qed.

Definition is_input (s : scope) (k : positive) : bool :=
  match Table.find (varying s) k with Some Input => true | _ => false end.

(** [steps] lead to the claim. A leaf that has facts, or stops at other nodes, finds them again. *)
Definition check_enclosure (steps : list (positive * op)) (s : scope) (claim : expr) (h : hint) :=
  let same_steps :=
    match chosen h with [] => true | free => forallb (is_input s) (free ++ variables s) end in
  let s := match chosen h with [] => s | free => enter s free end in
  let used := map (fun w => (fact s (fst w), snd w)) (weights h) in
  let steps :=
    match used, same_steps with
    | [], true => steps
    | _, _ => steps_to s (fold_right refs [] (claim :: map fst used))
    end in
  with_models s h (fun _ A seeds =>
    exceeds A (value_of A seeds (modelled s h A seeds steps)) claim used).

Lemma check_enclosure_correct v steps s claim h :
  equations v steps -> in_scope v s -> check_enclosure steps s claim h = true -> 0 <= eval v claim.
Proof.
  intros Hsteps Houter. unfold check_enclosure.
  generalize (match chosen h with [] => true | free => forallb (is_input s) (free ++ variables s) end).
  intros same_steps. set (inner := match chosen h with [] => s | _ => _ end).
  assert (Hs : in_scope v inner) by (subst inner; destruct (chosen h); auto using enter_correct).
  clearbody inner.
  intros (M & A & seeds & describes & HA & Hseeds & H)%(with_models_correct v); [|exact Hs].
  revert H. apply (exceeds_correct A describes HA).
  - intros e. apply value_of_correct, modelled_correct; auto.
    destruct (map _ (weights h)), same_steps; auto using steps_to_correct.
  - apply Forall_map, Forall_forall. intros w _. apply Hs.
Qed.

Definition is_safe (g : lookup) (a : positive -> interval) (n : node) : bool :=
  if guarded_safe g a n then true else strictly_safe g (narrowed 5 g a (orders (guard n) true)) n.

(** Whether each of the nodes is defined where it runs. [steps] lead to what they read. *)
Definition check_defined (nodes : list node) steps (s : scope) (h : hint) :=
  with_models s h (fun _ A seeds =>
    let at_ := modelled s h A seeds steps in
    forallb (is_safe (exact_lookup (graph s)) (fun k => span (at_ k))) nodes).

Lemma check_defined_correct v nodes steps s h n :
  equations v steps -> in_scope v s -> check_defined nodes steps s h = true ->
  In n nodes -> holds v (guard n) = true -> defined v (operation n).
Proof.
  intros Hsteps Hs (M & A & seeds & describes & HA & Hseeds & H)%(with_models_correct v);
    [|exact Hs].
  rewrite forallb_forall in H. intros safe%H runs.
  pose proof (fun k => proj1 (proj1 (modelled_correct v s h A _ _ _ HA Hs Hseeds Hsteps k))) as Ha.
  pose proof (scope_lookup _ _ Hs) as Hg. apply orb_prop in safe as [safe|safe].
  - exact (guarded_safe_correct _ _ _ _ Hg Ha safe runs).
  - apply strictly_safe_correct with (3 := safe) (4 := runs).
    + intros k o deliver. unfold exact_lookup.
      destruct (Table.find _ k) eqn:found; intros [= <- _]. exact (graph_holds _ _ Hs _ _ found).
    + apply narrowed_correct; auto using orders_correct.
Qed.
