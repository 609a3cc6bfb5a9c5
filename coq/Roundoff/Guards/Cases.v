(** * A box that does not close is split into cases, without a cut.

    A case fixes one of two neighbouring floats for an input, the outcome of a comparison in each
    run, or the sign under an absolute value. Each has its own forward pass, narrowed by what it
    assumes. The certificate says nothing of them: the enclosures tell which question is next. *)

From Coq Require Import Reals QArith Qreals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose Scope RoundingModel Slopes Forward Orders
  Narrowing.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

(** ** The program without the comparisons on which a case makes both runs agree *)

Definition agreed (c : case) (f : order) : bool :=
  is_stated (ordering (on_exact c)) f &&& is_stated (ordering (on_computed c)) f.

Definition settled_less (c : case) (i j : positive) : test :=
  if agreed c (Order i j true) then Always
  else if agreed c (Order j i false) then Not Always else Less i j.

Fixpoint settled (c : case) (t : test) : test :=
  match t with
  | Always => Always
  | Less i j => settled_less c i j
  | LessEq i j => Not (settled_less c j i)
  | Equal i j => And (Not (settled_less c j i)) (Not (settled_less c i j))
  | Not t => Not (settled c t)
  | And s t => And (settled c s) (settled c t)
  | Or s t => Or (settled c s) (settled c t)
  end.

Definition settled_op (c : case) (o : op) : op :=
  match o with If t yes no => If (settled c t) yes no | _ => o end.

(** A guard also stays as it is, since it may be what makes the operation safe. *)
Definition restated (c : case) (s : step) : step :=
  let n := source s in
  Step (index s) (Node (settled_op c (operation n)) (rounded n)
    (And (settled c (guard n)) (guard n)))
    (how s) (constant s) (cancels s).

Definition agrees (u : valuation) (c : case) := forall f, agreed c f = true -> obeys u f.

Lemma settled_correct u c t : agrees u c -> holds u (settled c t) = holds u t.
Proof.
  intros Hc. assert (less : forall i j, holds u (settled_less c i j) = Rlt_bool (u i) (u j)).
  { intros i j. unfold settled_less.
    destruct (agreed c _) eqn:H; [|clear H; destruct (agreed c _) eqn:H]; auto; apply Hc in H;
      symmetry; [now apply Rlt_bool_true|now apply Rlt_bool_false]. }
  induction t; cbn [settled holds]; rewrite ?less; try congruence.
  - case Rlt_bool_spec; case Rle_bool_spec; auto; lra.
  - do 2 case Rlt_bool_spec; case Req_bool_spec; auto; lra.
Qed.

Lemma settled_op_correct u c x o : agrees u c -> meaning x u (settled_op c o) = meaning x u o.
Proof. intros Hc. destruct o; auto. cbn [settled_op meaning]. now rewrite settled_correct. Qed.

(** ** Questions. Each is the list of its answers. *)

Fixpoint first_open {A} (ask : A -> list case) (l : list A) : list case :=
  match l with [] => [] | a :: l => match ask a with [] => first_open ask l | cases => cases end
    end.

Definition within_limit (c : case) (k : positive) (a : interval) : case :=
  let old := on_computed c in
  Case (on_exact c) (Assumed (ordering old) (limited (limits old) (k, a))).

(** No number of the format lies between the two roundings of the middle. *)
Definition neighbours (c : case) (entry : step * info) : list case :=
  let (s, i) := entry in
  let a := computed i in
  match rounded (source s) with
  | Stored f =>
      if I.le (I.sub (I.upper a) (I.lower a)) (least_quantum (layout (how s)) a) &&& negb (I.le a a)
      then match I.ends a with
           | Some (l, h) =>
               let middle := ((l + h) * (1 # 2))%Q in
               map (within_limit c (index s)) [floats_up_to f middle; floats_from f middle]
           | None => []
           end
      else []
  | _ => []
  end.

Fixpoint strict_comparisons (t : test) : list order :=
  match t with
  | Always => []
  | Less i j => [Order i j true]
  | LessEq i j => [Order j i true]
  | Equal i j => [Order j i true; Order i j true]
  | Not t => strict_comparisons t
  | And s t | Or s t => strict_comparisons s ++ strict_comparisons t
  end.

Definition is_known (a : positive -> interval) (known : assumed) (f : order) : bool :=
  is_stated (ordering known) f ||| is_stated (ordering known) (opposite f) |||
  I.lt (a (lesser f)) (a (greater f)) ||| I.le (a (greater f)) (a (lesser f)).

Definition assuming (a : assumed) (f : order) := Assumed (f :: ordering a) (limits a).

Definition outcomes (c : case) (t : table) (f : order) : list case :=
  if is_known (exacts t) (on_exact c) f &&& is_known (computeds t) (on_computed c) f then [] else
  flat_map (fun exact => map (fun computed =>
    Case (assuming (on_exact c) exact) (assuming (on_computed c) computed)) [f; opposite f])
    [f; opposite f].

Definition tests (c : case) (t : table) (entry : step * info) : list case :=
  let n := source (fst entry) in
  match operation n with
  | If test _ _ =>
      match decide (exacts t) test, decide (computeds t) test with
      | Some true, Some true | Some false, Some false => []
      | _, _ =>
          if never_runs (exacts t) (guard n) &&& never_runs (computeds t) (guard n) then []
          else first_open (outcomes c t) (strict_comparisons (And (guard n) test))
      end
  | _ => []
  end.

Definition signs (c : case) (t : table) (entry : step * info) : list case :=
  match operation (source (fst entry)) with
  | Abs k =>
      let a := computeds t k in
      if I.nonzero (computed (snd entry)) &&& negb (I.le I.zero a ||| I.le a I.zero)
      then map (within_limit c k) [I.up_to I.zero; I.from I.zero] else []
  | _ => []
  end.

(** With nothing left to ask, the case is just narrowed again. *)
Definition next_cases (c : case) (t : table) (done : list (step * info)) : list case :=
  let entries := rev' done in
  match first_open (fun ask => first_open ask entries) [neighbours c; tests c t; signs c t] with
  | [] => [c]
  | cases => cases
  end.

(** A constraint that is a difference orders two exact values. Both runs share the inputs. *)
Definition first_case (all_nodes nodes : trie node) (constraints : list positive) : case :=
  let facts := flat_map (fun k => match Table.find all_nodes k with
    | Some (Node (Sub i j) _ _) => [Order j i false]
    | _ => [] end) constraints in
  let is_input k := match Table.find nodes k with
    | Some (Node Input (Exact | Stored _) _) => true
    | _ => false end in
  Case (Assumed facts Empty)
    (Assumed (filter (fun f => is_input (lesser f) &&& is_input (greater f)) facts) Empty).

Fixpoint in_each (close : case -> bool) (cases : list case) : bool :=
  match cases with [] => true | c :: cases => close c &&& in_each close cases end.

Definition is_empty_somewhere (done : list (step * info)) : bool :=
  existsb (fun '(_, i) => I.lt (exact i) (exact i) ||| I.lt (computed i) (computed i)) done.

Section Splitting.
Variables (m : model) (all_nodes nodes : trie node) (b : box) (program : list step).
Variable closes : table -> list (step * info) -> bool.

Fixpoint split_further (depth : nat) (c : case) (t : table) done : bool :=
  match depth with
  | O => false
  | S depth =>
      in_each (fun c =>
        refuted all_nodes nodes b c t |||
        let c := propagated all_nodes nodes b c t done in
        let (t, done) := narrowed_forward m all_nodes nodes b c (map (restated c) program) Empty []
          in
        refuted all_nodes nodes b c t ||| is_empty_somewhere done ||| closes t done |||
        split_further depth c t done) (next_cases c t done)
  end.

Definition by_cases := split_further 6.

Variables v w : valuation.
Hypothesis Hall :
  forall k n, Table.find all_nodes k = Some n -> v k = meaning (v k) v (operation n).
Hypothesis Hnodes : forall k n, Table.find nodes k = Some n ->
  valid (rounded n) = true /\ rounds (rounded n) (meaning (v k) w (operation n)) (w k).
Hypotheses (Hgraph : exact_graph (exact_lookup nodes) v) (Hb : within v b).
Hypothesis Hprogram : Forall (runs v w) program.

Lemma arises_agrees c : arises v w c -> agrees v c /\ agrees w c.
Proof.
  intros [[Hv _] [Hw _]].
  split; intros f [? ?]%andb_prop;
    [apply (is_stated_correct _ _ _ Hv)|apply (is_stated_correct _ _ _ Hw)];
    easy.
Qed.

Lemma restated_runs c s : arises v w c -> runs v w s -> runs v w (restated c s).
Proof.
  intros [Hv Hw]%arises_agrees. unfold runs, accounts, true_value, restated.
  cbn [index source how constant cancels operation rounded]. now rewrite !settled_op_correct.
Qed.

Lemma first_case_arises constraints : Forall (fun k => 0 <= v k) constraints ->
  arises v w (first_case all_nodes nodes constraints).
Proof.
  clear Hprogram Hgraph Hb. intros feasible. unfold first_case. set (facts := flat_map _ _).
  assert (Hfacts : Forall (obeys v) facts).
  { apply Forall_flat_map. eapply Forall_impl; [|exact feasible]. cbv beta. intros k Hk.
    destruct (Table.find all_nodes k) as [[[] ? ?]|] eqn:found; try apply Forall_nil.
    apply Hall in found. apply Forall_cons; [unfold obeys; simpl in *; lra|constructor]. }
  split; (split; [|apply within_empty]); auto. rewrite Forall_forall in *.
  assert (same : forall k, match Table.find nodes k with
    | Some (Node Input (Exact | Stored _) _) => true | _ => false end = true -> w k = v k).
  { intros k. destruct (Table.find nodes k) as [[[] [] ?]|] eqn:found; try discriminate;
      intros _; apply (Hnodes _ _ found). }
  intros f [Hf%Hfacts [Hl%same Hg%same]%andb_prop]%filter_In. unfold obeys. now rewrite Hl, Hg.
Qed.

(** A question is not open, or one of its answers is the true one. *)
Definition answered (cases : list case) := cases = [] \/ Exists (arises v w) cases.

Lemma first_open_answered {A} (ask : A -> list case) l :
  (forall a, In a l -> answered (ask a)) -> answered (first_open ask l).
Proof.
  induction l as [|a l IH]; intros H; [now left|]. cbn [first_open].
  pose proof (H a (or_introl eq_refl)). destruct (ask a); auto using in_cons.
Qed.

Lemma within_limit_answered c k below above : arises v w c ->
  contains below (w k) \/ contains above (w k) -> answered (map (within_limit c k) [below; above]).
Proof.
  intros [Hv [Hfacts Hlimits]] [H|H]; right; [left|right; left];
    (split; [easy|split; [easy|]]); now apply within_put, I.meet_correct.
Qed.

Lemma neighbours_answered c s i : arises v w c -> runs v w s -> answered (neighbours c (s, i)).
Proof.
  intros Hc (Hvalid & _ & _ & Hw & _). unfold neighbours.
  destruct (rounded _) as [| | | |f|]; try now left.
  by_outcome open; [destruct (I.ends _) as [[l h]|]|]; try now left.
  apply within_limit_answered; auto. destruct Hw as [-> stored]. set (middle := (_ * _)%Q).
  destruct (floats_around f middle _ (proj1 (Z.ltb_lt _ _) Hvalid) stored).
  destruct (Rle_or_lt (true_value v w s) (Q2R middle)); auto using Rlt_le.
Qed.

Lemma outcomes_answered c t f : arises v w c -> answered (outcomes c t f).
Proof.
  intros [[Fv Lv] [Fw Lw]]. unfold outcomes. by_outcome open; [now left|right].
  cbn [flat_map map app]. destruct (obeys_either v f), (obeys_either w f);
    [left|right; left|do 2 right; left|do 3 right; left]; split; split; auto; now constructor.
Qed.

Lemma tests_answered c t entry : arises v w c -> answered (tests c t entry).
Proof.
  intros Hc. unfold tests. destruct (operation _) as [| | | | | | | | | | | | | |test ? ?];
    try now left.
  destruct (decide (exacts t) test) as [[|]|], (decide (computeds t) test) as [[|]|];
    try (now left);
    (by_outcome open; [now left|]); apply first_open_answered; auto using outcomes_answered.
Qed.

Lemma signs_answered c t entry : arises v w c -> answered (signs c t entry).
Proof.
  intros Hc. unfold signs. destruct (operation _) as [| | | | |k| | | | | | | | |]; try now left.
  by_outcome open; [|now left]. apply within_limit_answered; auto.
  destruct (Rle_or_lt (w k) 0); [left; apply (I.up_to_correct _ 0)|right;
    apply (I.from_correct _ 0)];
    auto using I.zero_correct, Rlt_le.
Qed.

Lemma next_cases_correct c t done : arises v w c -> explained v w done ->
  Exists (arises v w) (next_cases c t done).
Proof.
  intros Hc Hdone. unfold next_cases. set (cases := first_open _ _).
  assert (H : answered cases).
  { apply first_open_answered. intros ask [<-|[<-|[<-|[]]]]; apply first_open_answered;
      auto using tests_answered, signs_answered.
    intros [s i]. unfold rev'. rewrite <- rev_alt, <- in_rev. intros listed.
    apply neighbours_answered; auto. exact (proj1 (proj1 (Forall_forall _ _) Hdone _ listed)). }
  destruct H as [->|H]; [now left|]. destruct cases; [inversion H|exact H].
Qed.

Lemma nowhere_empty done : explained v w done -> is_empty_somewhere done = false.
Proof.
  intros Hdone. apply not_true_is_false. intros ([s i] & listed & H)%existsb_exists.
  destruct (proj1 (Forall_forall _ _) Hdone _ listed) as [_ ((Hv & Hw & _) & _)].
  apply orb_prop in H as [H|H];
    [pose proof (I.lt_correct _ _ _ _ H Hv Hv)|pose proof (I.lt_correct _ _ _ _ H Hw Hw)]; lra.
Qed.

(** Some case arises, and its forward pass closes. *)
Theorem by_cases_correct c t done : arises v w c -> describes_all v w t -> explained v w done ->
  by_cases c t done = true -> exists c t done,
  arises v w c /\ describes_all v w t /\ explained v w done /\
  map fst done = rev (map (restated c) program) /\ closes t done = true.
Proof.
  unfold by_cases. generalize 6%nat. intros depth. revert c t done.
  induction depth as [|depth IH]; intros c t done Hc Ht Hdone; [discriminate|]. cbn [split_further].
  induction (next_cases_correct c t done Hc Hdone) as [answer others Hanswer|answer others _ later];
    cbn [in_each]; intros [H rest]%andb_prop; [clear rest|exact (later rest)].
  rewrite (refuted_correct _ _ _ v w) in H by easy. cbv zeta in H.
  apply (propagated_correct all_nodes nodes b v w Hall Hnodes Hb _ t done) in Hanswer; auto.
  set (next := propagated _ _ _ _ _ _) in *. clearbody next.
  destruct (narrowed_forward _ _ _ _ _ _ _ _) as [t' done'] eqn:pass.
  apply (narrowed_forward_correct _ _ _ _ v w) in pass as (Ht' & Hdone' & listed); auto.
  - rewrite (refuted_correct _ _ _ v w), nowhere_empty in H by easy.
    apply orb_prop in H as [H|H]; [now exists next, t', done'|now apply (IH next t' done')].
  - apply Forall_map. eapply Forall_impl; [|exact Hprogram]. intros s. now apply restated_runs.
Qed.

(** A restated step is safe only if the original is. *)
Lemma restated_safe c s : arises v w c ->
  safe_step v w (restated c s) -> safe_step v w s.
Proof.
  intros [Hv Hw]%arises_agrees. unfold safe_step, restated.
  cbn [index source guard operation rounded holds].
  rewrite !settled_correct, !andb_diag by easy. now destruct (operation (source s)).
Qed.

End Splitting.
