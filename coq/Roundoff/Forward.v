(** * The forward pass: every node's values and errors on a box, and whether it is safe there. *)

From Coq Require Import Reals QArith Qreals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose Shape Jumps RoundingModel Adjoint Slopes
  ExactOperations Hypotenuse Cancellation Strictness.
From Certify Require Export NodeTable.
Import ListNotations.
Open Scope R_scope.

(** A node with all that does not depend on the box. *)
Record step := Step {
  index : positive; source : node; how : rounder; constant : option info; cancels : recovery }.

(** Neighbours mostly round alike, and then share their constants. *)
Definition rounder_after (last : rounder) (r : rounding) : rounder :=
  match rule last, r with
  | Round f NearestEven, Round g NearestEven => if same_format f g then last else rounder_of r
  | _, _ => rounder_of r
  end.

Fixpoint prepare_after (last : rounder) (h : history) (s : steps) : list step :=
  match s with
  | [] => []
  | (k, n) :: s =>
      let r := rounder_after last (rounded n) in
      let (cancels, h) := recover h k (operation n) r in
      Step k n r (constant_info n) cancels :: prepare_after r h s
  end.

Definition prepare := prepare_after (rounder_of Exact) Empty.

(** What the box says of node [k], if that is news. *)
Definition limit_of (b : box) (k : positive) (v : interval) : option interval :=
  match Table.find b k with
  | Some a => if PrimFloat.leb (lo a) (lo v) && PrimFloat.leb (hi v) (hi a) then None else Some a
  | None => None
  end.

Definition identity_in (t : table) (s : step) :=
  recovered (exacts t) (computeds t) (shapes t) (cancels s).

Definition analyse (m : model) (graph : lookup) (b : box) (t : table) (s : step) : info :=
  match constant s with
  | Some i => i
  | None =>
      let o := operation (source s) in
      let image A := meet_length (length_of (cancels s)) A (enclose_op A o) in
      let v := match o with Input => range b (index s) | _ => image (exacts t) end in
      let z := match o with Input => v | _ => image (computeds t) end in
      let p := pass graph (exacts t) (computeds t) (errors t) o v z in
      let carried := passed (errors t) p in
      let limited := limit_of b (index s) v in
      let v := match limited with Some a => I.meet v a | None => v end in
      let z := match limited with Some _ => I.meet z (I.add v carried) | None => z end in
      let e := identity_in t s in
      let z := meet_rounded e (computeds t) z in
      let known := known_exact (how s) (exact_if (cancels s)) (computeds t) (shapes t) o in
      let d :=
        deliver_knowing known m (how s) z (shape_op (shapes t) (computeds t) o) (offsets t o) in
      Info (meet_exact e (exacts t) v) z d p (I.add (meet_rounded e (errors t) carried) (own d))
  end.

(** The table of all nodes, and the nodes from last to first. *)
Fixpoint forward_from m graph b (s : list step) (t : table) (done : list (step * info)) :=
  match s with
  | [] => (t, done)
  | next :: s =>
      let i := analyse m graph b t next in
      forward_from m graph b s (put t (index next) i) ((next, i) :: done)
  end.

Definition forward m graph b s := forward_from m graph b s Empty [].

Definition float_lookup (graph : trie node) : lookup := fun k =>
  match Table.find graph k with
  | Some n => Some
    (operation n, fun z => value (deliver Simple (rounder_of (rounded n)) z shapeless []))
  | None => None
  end.

Definition is_safe (graph : trie node) (t : table) (entry : step * info) : bool :=
  let (s, i) := entry in
  (if guarded_safe (exact_lookup graph) (exacts t) (source s) then true
   else strictly_safe (exact_lookup graph) (exacts t) (source s)) &&
  guarded_safe (float_lookup graph) (computeds t) (source s) &&
  (if is_finite (how s) (computed i) then true else never_runs (computeds t) (guard (source s))).

Section Correct.
Variables v w : valuation.

Notation describes := (describes v w).
Notation describes_all := (describes_all v w).

Definition true_value (s : step) := meaning (v (index s)) w (operation (source s)).

Definition accounts (s : step) (i : info) :=
  Eval unfold accounts_for in accounts_for v w (index s) (true_value s) i.

(** The step is one of the run. *)
Definition runs (s : step) :=
  valid (rounded (source s)) = true /\ how s = rounder_of (rounded (source s)) /\
  v (index s) = meaning (v (index s)) v (operation (source s)) /\
  rounds (rounded (source s)) (true_value s) (w (index s)) /\
  (forall i, constant s = Some i -> accounts s i) /\
  recovers v w (rounded (source s)) (v (index s)) (true_value s) (cancels s).

Lemma identity_in_correct t s :
  describes_all t -> runs s -> sums_to v w (v (index s)) (true_value s) (identity_in t s).
Proof.
  intros (HV & HW & _ & Hs)%table_encloses (_ & _ & _ & _ & _ & H).
  exact (recovered_correct _ _ _ _ _ _ _ _ _ (conj HV (conj HW Hs)) H).
Qed.

Lemma rounder_after_correct last r : rounder_after (rounder_of last) r = rounder_of r.
Proof.
  destruct last as [|[e p x] []| | | |], r as [|[e' p' x'] []| | | |]; try reflexivity.
  unfold rounder_after. cbn [rule rounder_of]. destruct (same_format _ _) eqn:H; [|reflexivity].
  now rewrite (same_format_correct _ _ H).
Qed.

Lemma prepare_sources s : map (fun s => (index s, source s)) (prepare s) = s.
Proof.
  unfold prepare. generalize (rounder_of Exact) (@Empty entry).
  induction s as [|[k n] s IH]; intros last h; cbn [prepare_after]; auto.
  destruct (recover _ _ _ _). cbn [map]. now rewrite IH.
Qed.

Lemma prepare_correct s :
  all_valid s = true -> exact_run s v -> float_run s v w -> Forall runs (prepare s).
Proof.
  unfold prepare. assert (Hh : recalls_all v w Empty) by easy. revert Hh.
  generalize Exact (@Empty entry). induction s as [|[k n] s IH]; [constructor|].
  intros last h Hh [Hvalid Hrest]%andb_prop Hv Hw.
  apply Forall_cons_iff in Hv as [Hv Hvs], Hw as [Hw Hws].
  cbn [prepare_after]. rewrite rounder_after_correct.
  destruct (recover_correct v w h k _ _ Hh Hvalid Hv Hw) as [Hcancels Hnext].
  destruct (recover _ _ _ _) as [found next]. constructor; [|now apply IH].
  do 4 (split; [easy|]). split; [clear Hcancels|exact Hcancels].
  intros i. exact (constant_info_correct v w _ _ _ Hvalid Hv Hw).
Qed.

Lemma analyse_correct m graph b t s : exact_graph graph v -> within v b ->
  describes_all t -> runs s -> accounts s (analyse m graph b t s).
Proof.
  intros Hgraph Hb Ht Hruns. pose proof (identity_in_correct _ _ Ht Hruns) as Hidentity.
  destruct Hruns as (Hvalid & Hhow & Hv & Hw & Hconstant & (_ & Hlength & Hlength') & Hwhy).
  unfold analyse.
  destruct (constant s); auto. destruct (table_encloses v w _ Ht) as (HV & HW & HE & Hs).
  unfold accounts, describes, computed, true_value in *.
  cbn [exact true_result delivered passed_on error]. rewrite Hhow.
  set (o := operation (source s)) in *. set (k := index s) in *.
  set (V := match o with Input => range b k | _ => _ end).
  set (Z := match o with Input => V | _ => _ end).
  assert (contains V (meaning (v k) v o) /\ contains Z (meaning (v k) w o)) as [exact_in true_in].
  { rewrite Hv in Hlength.
    pose proof (meet_length_correct _ _ _ _ _ Hlength HV (enclose_op_correct _ _ _ _ HV)).
    pose proof (meet_length_correct _ _ _ _ _ Hlength' HW (enclose_op_correct _ _ _ _ HW)).
    unfold Z, V. destruct o; split; assumption || apply Hb. }
  pose proof (pass_correct _ _ _ _ _ _ Hgraph HV HW HE _ _ _ _ exact_in true_in) as Hpass.
  rewrite <- Hv in exact_in, Hpass. pose proof (passed_correct _ _ _ HE _ _ Hpass) as carried.
  set (V' := match limit_of b k V with Some a => I.meet V a | None => V end).
  assert (limited_exact : contains V' (v k)).
  { unfold V', limit_of. specialize (Hb k). unfold range, get in Hb.
    destruct (Table.find b k); [destruct (_ && _)|]; auto with interval. }
  set (Z' := match limit_of b k V with Some _ => I.meet Z _ | None => Z end).
  assert (limited_true : contains Z' (meaning (v k) w o)).
  { unfold Z'. clearbody V'. destruct (limit_of b k V); auto. apply I.meet_correct; auto.
    replace (meaning (v k) w o) with (v k + (meaning (v k) w o - v k)) by ring. auto with interval.
    }
  apply (meet_exact_correct _ _ _ _ _ _ _ Hidentity HV) in limited_exact.
  apply (meet_true_correct _ _ _ _ _ _ _ Hidentity HW) in limited_true.
  apply (meet_passed_correct _ _ _ _ _ _ _ Hidentity HE) in carried.
  destruct (deliver_knowing_correct _ m _ _ _ _ _ _
              (known_exact_correct w _ _ HW Hs _ _ _ _ Hvalid Hwhy) Hvalid Hw limited_true
              (shape_op_correct _ _ _ _ _ Hs HW) (offsets_correct v w _ _ _ Ht))
    as (Hown & Hvalue & Hshape).
  split; [|auto]. do 2 (split; [easy|]). split; [|easy].
  replace (w k - v k) with (meaning (v k) w o - v k + (w k - meaning (v k) w o)) by ring.
  now apply I.add_correct.
Qed.

Theorem forward_correct m graph b s t done : exact_graph graph v -> within v b ->
  Forall runs s -> forward m graph b s = (t, done) ->
  describes_all t /\ Forall (fun '(s, i) => runs s /\ accounts s i) done /\ map fst done = rev s.
Proof.
  intros Hgraph Hb Hs. unfold forward. rewrite <- (app_nil_r (rev s)).
  change (@nil step) with (map fst (@nil (step * info))).
  pose proof (describes_nothing v w) as Ht.
  pose proof (Forall_nil (fun '(s, i) => runs s /\ accounts s i)) as Hdone. revert Ht Hdone.
  generalize (@Empty info) (@nil (step * info)).
  induction Hs as [|next s Hnext _ IH]; intros t0 done0 Ht Hdone; cbn [forward_from rev].
  - now intros [= <- <-].
  - pose proof (analyse_correct m _ _ _ _ Hgraph Hb Ht Hnext) as H. rewrite <- app_assoc.
    apply (IH _ ((next, _) :: done0)); [|now constructor].
    exact (put_everywhere describes _ _ _ _ Ht (proj1 H)).
Qed.

Lemma float_lookup_correct s :
  all_valid s = true -> float_run s v w -> faithful_lookup (float_lookup (of_pairs s)) w.
Proof.
  unfold float_lookup, float_run, all_valid. rewrite Forall_forall, forallb_forall.
  intros Hvalid Hs k o round. destruct (Table.find _ k) as [n|] eqn:found; [|easy].
  apply find_of_pairs in found. intros [= <- <-]. exists (v k). intros z Hz.
  apply (deliver_correct Simple _ _ _ _ _ _ (Hvalid _ found) (Hs _ found) Hz);
    [apply shapeless_correct|constructor].
Qed.

Definition safe_step (s : step) := let n := source s in
  (holds v (guard n) = true -> defined v (operation n)) /\
  (holds w (guard n) = true -> defined w (operation n) /\ finite (rounded n) (w (index s))).

(** The pass may have gone over other steps, whose safety implies that of the program's. *)
Theorem restated_safety (restate : step -> step) s t done :
  (forall next, safe_step (restate next) -> safe_step next) ->
  all_valid s = true -> exact_run s v -> float_run s v w -> describes_all t ->
  Forall (fun '(s, i) => runs s /\ accounts s i) done ->
  map fst done = rev (map restate (prepare s)) ->
  forallb (is_safe (of_pairs s) t) done = true -> exact_safe s v /\ float_safe s w.
Proof.
  intros Hrestate Hvalid Hv Hw Ht Hdone Hall safe.
  destruct (table_encloses v w _ Ht) as (HV & HW & _).
  rewrite forallb_forall in safe. rewrite Forall_forall in Hdone.
  apply Forall_and_inv, Forall_forall. intros pair listed. rewrite <- (prepare_sources s) in listed.
  apply in_map_iff in listed as (next & <- & listed%(in_map restate)%in_rev).
  rewrite <- Hall in listed. apply (Hrestate next).
  apply in_map_iff in listed as ([next' i] & <- & listed). cbn [fst].
  destruct (Hdone _ listed) as [(_ & Hhow & _) ((_ & Hi & _) & _)].
  apply safe, andb_prop in listed as [[exact_side float_side]%andb_prop bounded].
  split; intros running; [|split].
  - apply orb_prop in exact_side as [H|H].
    + eapply guarded_safe_correct; [| |exact H|]; auto using exact_lookup_correct.
    + exact (strictly_safe_correct _ _ _ (proj2 (exact_graph_correct _ _ Hv)) HV _ H running).
  - eapply guarded_safe_correct; [| |exact float_side|]; auto using float_lookup_correct.
  - destruct (is_finite _ _) eqn:small.
    + rewrite Hhow in small. eapply is_finite_correct; eauto.
    + now rewrite (never_runs_correct _ _ _ HW bounded) in running.
Qed.

Theorem safety_correct s t done :
  all_valid s = true -> exact_run s v -> float_run s v w -> describes_all t ->
  Forall (fun '(s, i) => runs s /\ accounts s i) done -> map fst done = rev (prepare s) ->
  forallb (is_safe (of_pairs s) t) done = true -> exact_safe s v /\ float_safe s w.
Proof. rewrite <- (map_id (prepare s)). now apply restated_safety. Qed.

Theorem is_safe_correct m graph b s t done :
  all_valid s = true -> exact_run s v -> float_run s v w -> exact_graph graph v -> within v b ->
  forward m graph b (prepare s) = (t, done) -> forallb (is_safe (of_pairs s) t) done = true ->
  exact_safe s v /\ float_safe s w.
Proof.
  intros Hvalid Hv Hw Hgraph Hb Hforward.
  apply forward_correct in Hforward as (Ht & Hdone & Hall); auto using prepare_correct.
  now apply safety_correct.
Qed.

End Correct.
