(** * The checker of a program's certificate. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Enclose Scope Tree RoundingModel Slopes Forward
  Sweep Narrowing Cases.
Open Scope R_scope.

(** A check of a whole leaf, by a forward pass of its own. *)
Record own_leaf := OwnLeaf {
  check_own : model -> steps -> goal -> interval -> scope -> bool;
  check_own_correct : forall v w m body g most bound s,
    all_valid body = true -> exact_run body v -> float_run body v w -> in_scope v s ->
    valid_measure (measured g) = true -> contains most bound -> 0 <= bound ->
    check_own m body g most s = true ->
    error_within (measured g) bound (v (reference_node g)) (w (computed_node g)) /\
    exact_safe body v /\ float_safe body w }.

(** Polynomial leaves start from the forward pass. They show that one node's error is at most
    any number in the interval [most]. An [interval_leaf] is tried before the plain one. *)
Record error_checker (P : Type) := Checkers {
  interval_leaf : option own_leaf;
  check_error : model -> scope -> table -> list (step * info) -> positive -> interval -> P -> bool;
  check_error_correct : forall v w m s t done output most p x,
    in_scope v s -> describes_all v w t ->
    Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done ->
    check_error m s t done output most p = true -> contains most x ->
    Rabs (w output - v output) <= x }.
Arguments Checkers {P}.
Arguments interval_leaf {P}.
Arguments check_error {P}.
Arguments check_error_correct {P}.
Notation ErrorChecker := (Checkers None).

Definition no_errors : error_checker Empty_set :=
  ErrorChecker (fun _ _ _ _ _ _ _ => false)
    (fun _ _ _ _ _ _ _ _ (p : Empty_set) => match p with end).

Definition close_plainly {P} (errors : error_checker P) (m : model) (p : problem)
    (g : goal) (bound : interval) :=
  let program := prepare (body_steps p) in
  let nodes := of_pairs (body_steps p) in
  let safe t done := forallb (is_safe nodes t) done in
  let closes t done := if safe t done then meets g bound t done else false in
  fun (s : scope) (l : leaf P) =>
    let (t, done) := forward m (exact_lookup nodes) (known s) program in
    match l with
    | Enclosure _ _ =>
        if closes t done then true
        else by_cases m (graph s) nodes (known s) program closes
               (first_case (graph s) nodes (constraints p)) t done
    | Polynomial _ q =>
        if safe t done then check_error errors m s t done (computed_node g) (room g bound t) q
        else false
    end.

Definition close_program {P} (errors : error_checker P) m p g bound :=
  let plainly := close_plainly errors m p g bound in
  match interval_leaf errors with
  | None => plainly
  | Some own =>
      let check := check_own own m (body_steps p) g bound in
      fun s l => if match l with Enclosure _ _ => check s | _ => false end then
        true else plainly s l
  end.

Lemma close_program_cases {P} (errors : error_checker P) m p g bound s l :
  close_program errors m p g bound s l = true ->
  (exists own, check_own own m (body_steps p) g bound s = true) \/
  close_plainly errors m p g bound s l = true.
Proof.
  unfold close_program. destruct (interval_leaf errors) as [own|], l; auto.
  destruct (check_own _ _ _ _ _ _) eqn:closed; eauto.
Qed.

Definition check_roundoff {P} (claims : claim_checker P) (errors : error_checker P) (m : model)
    (p : problem) (g : goal) (bound : literal) (t : tree P) : bool :=
  let most := I.of_Q (rational_of bound) in
  all_valid (body_steps p) && valid_measure (measured g) && I.le I.zero most &&
  walk claims (close_program errors m p g most) (initial_scope p) t.

Lemma nodes_round s v w : all_valid s = true -> float_run s v w ->
  forall k n, Table.find (of_pairs s) k = Some n ->
  valid (rounded n) = true /\ rounds (rounded n) (meaning (v k) w (operation n)) (w k).
Proof.
  unfold all_valid, float_run. rewrite forallb_forall, Forall_forall.
  intros Hvalid Hw k n listed%find_of_pairs. exact (conj (Hvalid _ listed) (Hw _ listed)).
Qed.

Theorem check_roundoff_correct {P} claims errors m p g bound (t : tree P) :
  check_roundoff claims errors m p g bound t = true -> roundoff_bounded p g bound.
Proof.
  intros [[[Hvalid Hhow]%andb_prop positive]%andb_prop Hwalk]%andb_prop v w Hall Hw Hdomain.
  pose proof (body_runs _ _ Hall) as Hv. pose proof (literal_correct bound) as Hbound.
  apply (fun H => I.le_correct _ _ _ _ H I.zero_correct Hbound) in positive.
  revert Hwalk. apply (walk_correct _ v); [|now apply initial_scope_correct].
  intros s l Hs [[own closed]|closed]%close_program_cases; [eapply check_own_correct; eauto|].
  revert closed. unfold close_plainly. destruct (forward _ _ _ _) as [table done] eqn:Hforward.
  pose proof (exact_graph_correct _ _ Hv) as Hgraph. pose proof (known_holds _ _ Hs) as Hbox.
  pose proof (prepare_correct _ _ _ Hvalid Hv Hw) as Hprogram.
  apply (forward_correct v w) in Hforward as (Htable & Hdone & listed); auto.
  destruct l as [claim h|claim q]; [intros [[safe closed]%andb_prop|closed]%orb_prop|].
  - split; [eapply meets_correct|apply (safety_correct _ _ _ table done)]; eauto.
  - pose proof (nodes_round _ _ _ Hvalid Hw) as Hnodes. pose proof (graph_holds _ _ Hs) as Hscope.
    apply (by_cases_correct _ _ _ _ _ _ v w) in closed
      as (c & table' & done' & Hc & ? & ? & ? & [safe closed]%andb_prop); auto.
    + split; [eapply meets_correct; eauto|].
      apply (restated_safety _ _ (restated c) _ table' done'); auto.
      intros next. now apply restated_safe.
    + apply first_case_arises; auto. apply Hdomain.
  - intros [safe closed]%andb_prop. split; [|now apply (safety_correct _ _ _ table done)].
    destruct (room_correct _ _ _ Htable g _ _ Hhow Hbound positive) as (most & ? & H).
    eapply H, check_error_correct; eauto.
Qed.
