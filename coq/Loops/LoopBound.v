(** * The checker of a step that is called for ever. *)

From Coq Require Import Floats Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Enclose Scope Shape RoundingModel Slopes Forward
  RoundoffBound Response Recurrence StepEquations Loop.
Import ListNotations.
Open Scope R_scope.

(** Each state has a claim in all three: for its exact value, its error and its computed value.
    No claim needs more than [depth] steps of the past. *)
Record invariant := Invariant {
  values : hints; differences : hints; results : claims; depth : positive }.

Definition table_of {A B} (key : A -> positive) (f : A -> B) (l : list A) (t : trie B) :=
  fold_right (fun a t => put t (key a) (f a)) t l.

Lemma table_of_correct {A B} (P : positive -> B -> Prop) default key (f : A -> B) l t :
  Forall (fun a => P (key a) (f a)) l -> (forall k, P k (get default t k)) ->
  forall k, P k (get default (table_of key f l t) k).
Proof. induction 1; intros Ht; [exact Ht|]. apply put_everywhere; auto. Qed.

Section Check.
Variables (m : model) (l : loop) (i : invariant) (promises : list promise).

Definition stated (constants : trie interval) (r : ranged) : interval :=
  I.meet (I.from (range constants (fst (snd r)))) (I.up_to (range constants (snd (snd r)))).

Definition kept (c : claims) (first : state -> interval) (later : positive -> interval) :=
  forallb (fun s => obeys c (held s) (first s) && obeys c (held s) (later (next s))) (states l).

Definition boxed (c : claims) (x : valuation) :=
  Forall (fun s => contains (limit c (held s)) (x (held s))) (states l).

Definition given (k : positive) : info :=
  let w := limit (results i) k in
  Info (limit (bounds (values i)) k) w (Delivery I.zero w shapeless) (Linear [])
    (limit (bounds (differences i)) k).

Definition is_kept (t : table) (p : promise) : bool :=
  let (k, number) := (watched p, fun c => I.of_Q (rational_of c)) in
  I.le (I.abs (errors t k)) (number (most p)) &&
  (I.le (number (least p)) (computeds t k) && I.le (computeds t k) (number (greatest p))).

Definition check_loop : bool :=
  let constants := snd (fold_left classify (all_steps (step l)) (Empty, Empty)) in
  let first (s : state) := stated constants (fst s) in
  let nodes := of_pairs (moving l) in
  let inputs := table_of held (fun s => limit (bounds (values i)) (held s)) (states l)
                  (table_of fst (stated constants) (signals l) Empty) in
  let exactly := value_equations (values i) (moving l) inputs in
  let rounded := error_equations (differences i) m (exact_lookup nodes) (snd exactly)
    (prepare (moving l)) (table_of held (fun s => given (held s)) (states l) Empty) [] in
  let t := fst (snd rounded) in
  let check h first :=
    check_recurrence held next first (states l) (bounds h) (Pos.to_nat (depth i)) in
  forallb (fun b => b) [
    all_valid (moving l);
    kept (bounds (values i)) first (range (snd exactly));
    check (values i) first (fst exactly);
    kept (bounds (differences i)) (fun _ => I.zero) (errors t);
    kept (results i) first (computeds t);
    check (differences i) (fun _ => I.zero) (fst rounded);
    forallb (is_safe nodes t) (snd (snd rounded));
    forallb (is_kept t) promises].

Lemma kept_correct c first later (x : nat -> valuation) : kept c first later = true ->
  Forall (fun s => contains (first s) (x O (held s))) (states l) -> carried l x ->
  boxed c (x O) /\ forall t, encloses later (x t) -> boxed c (x (S t)).
Proof.
  unfold kept, boxed. rewrite forallb_forall, !Forall_forall. intros H started moves.
  split; [|intros t Hx; apply Forall_forall]; intros s listed;
    destruct (andb_prop _ _ (H s listed)) as [begins continues].
  - apply (obeys_correct _ _ _ _ begins). auto.
  - rewrite (proj1 (Forall_forall _ _) (moves t) _ listed).
    apply (obeys_correct _ _ _ _ continues), Hx.
Qed.

Lemma stated_correct b v r : within v b -> in_range v r -> contains (stated b r) (v (fst r)).
Proof.
  intros Hb [above below].
  apply I.meet_correct; [eapply I.from_correct|eapply I.up_to_correct]; (apply Hb || eassumption).
Qed.

Lemma is_kept_correct v w t p :
  describes_all v w t -> is_kept t p = true -> error_kept v w p /\ range_kept w p.
Proof.
  intros Ht [small [above below]%andb_prop]%andb_prop. destruct (Ht (watched p)) as (_ & ? & ? & _).
  split; [apply (I.le_correct _ _ _ _ small)|split;
    [apply (I.le_correct _ _ _ _ above)|apply (I.le_correct _ _ _ _ below)]];
    (apply literal_correct || assumption || now apply I.abs_correct).
Qed.

Theorem check_loop_correct : check_loop = true -> loop_bounded l promises.
Proof.
  unfold check_loop. set (constants := snd (fold_left _ _ _)).
  set (exactly := value_equations _ _ _). set (rounded := error_equations _ _ _ _ _ _ _).
  cbn [forallb]. rewrite !andb_true_iff.
  intros (valid & Kv & Rv & Ke & Kw & Re & safe & promised & _) v w [Hall Hw start Hsignals Cv Cw].
  set (D := fun t k => w t k - v t k).
  assert (Hv : forall t, exact_run (moving l) (v t)).
  { intros t. apply (incl_Forall (incl_filter _ _)), body_runs, Hall. }
  assert (Hstated : forall t r, in_range (v t) r -> contains (stated constants r) (v t (fst r))).
  { intros t r. apply stated_correct, classify_correct, Hall. }
  assert (CD : carried l D).
  { intros t. eapply Forall_impl; [|exact (Forall_and (Cv t) (Cw t))].
    unfold D. now intros s [-> ->]. }
  assert (Sv : Forall (fun s => contains (stated constants (fst s)) (v O (held s))) (states l)).
  { revert start. apply Forall_impl. intros s [H _]. now apply Hstated. }
  assert (Sw : Forall (fun s => contains (stated constants (fst s)) (w O (held s))) (states l)).
  { revert start. apply Forall_impl. intros s [H ->]. now apply Hstated. }
  assert (SD : Forall (fun s => contains I.zero (D O (held s))) (states l)).
  { revert start. apply Forall_impl. unfold D. intros s [_ ->]. rewrite Rminus_eq_0.
    apply I.zero_correct. }
  destruct (kept_correct _ _ _ v Kv Sv Cv) as [V0 VS], (kept_correct _ _ _ w Kw Sw Cw) as [W0 WS],
    (kept_correct _ _ _ D Ke SD CD) as [D0 DS].
  assert (Hbox : forall t, within (v t) (snd exactly)).
  { apply (check_recurrence_correct _ _ _ _ _ _ _ v (fun t => boxed (bounds (values i)) (v t)) _
      Rv Sv Cv V0 VS); [easy|].
    intros t Ht. apply value_equations_correct; [apply Hv|].
    refine (table_of_correct (fun k a => contains a (v t k)) _ _ _ _ _ Ht _).
    refine (table_of_correct (fun k a => contains a (v t k)) _ _ _ _ _ _ (within_empty _)).
    exact (Forall_impl _ (Hstated t) (Hsignals t)). }
  assert (Hstate : forall t, boxed (bounds (values i)) (v t))
    by (intros [|t]; auto; apply VS, Hbox).
  intros now. edestruct (fun after kept chained => check_recurrence_correct _ _ _ _ _ _ _ D
    (fun t => boxed (bounds (differences i)) (D t) /\ boxed (results i) (w t))
    (fun t => describes_all (v t) (w t) (fst (snd rounded)) /\ after t)
    Re SD CD (conj D0 W0) kept (fun _ H => proj1 H) chained now) as [Ht Hdone].
  - intros t [(_ & HW & HE & _)%table_encloses _]. split; [apply DS, HE|apply WS, HW].
  - intros t [HD HW]. apply error_equations_correct;
      auto using exact_graph_correct, prepare_correct.
    refine (table_of_correct (NodeTable.describes (v t) (w t)) _ _ _ _ _ _ _).
    + eapply Forall_impl; [|exact (Forall_and (Hstate t) (Forall_and HW HD))].
      intros s (? & ? & ?). do 3 (split; [easy|]). apply shapeless_correct.
    + intros k. do 3 (split; [apply I.whole_correct|]). apply shapeless_correct.
  - destruct Hdone as [Hdone listed]. rewrite app_nil_r in listed.
    split; [|eapply safety_correct; eauto]. rewrite forallb_forall in promised.
    apply Forall_forall. intros p H%promised. revert H. now apply is_kept_correct.
Qed.

End Check.
