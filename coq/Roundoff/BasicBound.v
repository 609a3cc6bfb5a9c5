(** * The checker of a basic certificate: sums, products and quotients, on a box that is only cut.

    RoundoffBound.v computes the same numbers where its cases, identities and functions have nothing
    to add. This one loads a third of the files, so that a first proof is soon checked. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Shape RoundingModel Adjoint Passing NodeTable.
Import ListNotations.
Open Scope R_scope.

Inductive cuts := Whole | Split (k : positive) (cut : float) (below above : cuts).

Notation box := (trie interval).
Notation range := (get I.whole).

Definition enclose (a : positive -> interval) (o : op) : interval :=
  match o with
  | Const c => I.of_Q (rational_of c)
  | Copy i => a i
  | Neg i => I.neg (a i)
  | Add i j => I.add (a i) (a j)
  | Sub i j => I.sub (a i) (a j)
  | Mul i j => if Pos.eqb i j then I.sqr (a i) else I.mul (a i) (a j)
  | Div i j => I.div (a i) (a j)
  | _ => I.whole
  end.

Definition is_defined (a : positive -> interval) (o : op) : bool :=
  match o with Div _ j => I.nonzero (a j) | Pow _ _ | Apply _ _ => false | _ => true end.

(** A node with all that does not depend on the box. *)
Record step := Step { index : positive; source : op; how : rounder; constant : option info }.

Definition prepare : steps -> list step :=
  map (fun '(k, n) => Step k (operation n) (rounder_of (rounded n)) (constant_info n)).

Definition analyse (m : model) (b : box) (t : table) (s : step) : info :=
  match constant s with
  | Some i => i
  | None =>
      let o := source s in
      let image a := match o with Input => range b (index s) | _ => enclose a o end in
      let (v, z) := (image (exacts t), image (computeds t)) in
      let p := pass_arithmetic (exacts t) (computeds t) o v in
      let form := shape_with (fun _ _ _ => shapeless) (shapes t) (computeds t) o in
      let d := deliver m (how s) z form (offsets t o) in
      Info v z d p (I.add (passed (errors t) p) (own d))
  end.

Definition term (k : positive) (i : info) : positive * list (positive * slope) * interval :=
  match passed_on i with Linear l => (k, l, own (delivered i)) | Cut _ => (k, [], error i) end.

(** The terms of the sweep, from last node to first, if every node is safe. *)
Fixpoint forward (m : model) (b : box) (program : list step) (t : table) terms :=
  match program with
  | [] => Some terms
  | s :: program =>
      let i := analyse m b t s in
      if is_defined (exacts t) (source s) && is_defined (computeds t) (source s) &&
         is_finite (how s) (computed i)
      then forward m b program (put t (index s) i) (term (index s) i :: terms) else None
  end.

Definition closes (m : model) (program : list step) (output : positive) (most : interval) b :=
  match forward m b program Empty [] with
  | Some terms =>
      match sweep I.one I.add scale collect terms output I.zero with
      | Some sum => I.le (I.abs sum) most
      | None => false
      end
  | None => false
  end.

Definition restrict (b : box) (k : positive) (a : interval) : box := put b k (I.meet (range b k) a).

Fixpoint walk (close : box -> bool) (b : box) (t : cuts) : bool :=
  match t with
  | Whole => close b
  | Split k cut below above =>
      if walk close (restrict b k (I.up_to (I.point cut))) below
      then walk close (restrict b k (I.from (I.point cut))) above else false
  end.

Definition initial_box (p : problem) : box :=
  let ends :=
    fold_left (fun b '(k, n) => put b k (enclose (range b) (operation n))) (all_steps p) Empty in
  let between low high := I.meet (I.from (range ends low)) (I.up_to (range ends high)) in
  fold_left (fun b '(k, (low, high)) => put b k (between low high)) (numbered 1 (ranges p)) Empty.

Definition check_basic (m : model) (p : problem) (output : positive) (bound : literal) t : bool :=
  let program := prepare (body_steps p) in
  all_valid (body_steps p) &&
  walk (closes m program output (I.of_Q (rational_of bound))) (initial_box p) t.

Lemma enclose_correct a u x o : encloses a u -> contains (enclose a o) (meaning x u o).
Proof.
  unfold encloses. intros Ha.
  destruct o as [| | | | | | | |i j| | | | | |]; cbn [enclose meaning]; auto with interval.
  destruct (Pos.eqb_spec i j) as [->|]; auto using I.sqr_correct with interval.
Qed.

Lemma is_defined_correct a u o : encloses a u -> is_defined a o = true -> defined u o.
Proof.
  intros Ha. destruct o; try discriminate; try exact (fun _ => I).
  intros H. exact (I.nonzero_correct _ _ H (Ha _)).
Qed.

Section Correct.
Variables (m : model) (v w : valuation).
Notation within b := (encloses (range b) v).
Notation explained := (explains is_slope contains (fun k => w k - v k)).

Lemma analyse_correct b t k n : within b -> describes_all v w t -> valid (rounded n) = true ->
  v k = meaning (v k) v (operation n) -> rounds (rounded n) (meaning (v k) w (operation n)) (w k) ->
  let i := analyse m b t (Step k (operation n) (rounder_of (rounded n)) (constant_info n)) in
  accounts_for v w k (meaning (v k) w (operation n)) i.
Proof.
  intros Hb Ht Hvalid Hv Hw. unfold analyse. cbn [constant source index how].
  destruct (constant_info n) eqn:found; [now apply constant_info_correct|].
  destruct (table_encloses v w _ Ht) as (HV & HW & HE & Hs). set (o := operation n) in *.
  assert (image : forall a u, encloses a u ->
    contains match o with Input => range b k | _ => enclose a o end (meaning (v k) u o)).
  { intros a u H%(enclose_correct _ _ (v k) o). destruct o; [apply Hb|exact H..]. }
  pose proof (image _ _ HV) as exact_in. pose proof (image _ _ HW) as true_in.
  pose proof (pass_arithmetic_correct _ _ _ _ HV HW _ _ _ exact_in) as Hpass.
  rewrite <- Hv in exact_in, Hpass.
  destruct (deliver_correct m _ _ _ _ _ _ Hvalid Hw true_in
    (shape_with_correct (fun _ _ _ => shapeless) _ _ _ _ _ (fun _ _ _ _ _ _ => shapeless_correct _)
      Hs HW) (offsets_correct v w _ _ _ Ht)) as (Hown & Hvalue & Hshape).
  refine (conj (conj exact_in (conj Hvalue (conj _ Hshape))) (conj true_in (conj Hown Hpass))).
  replace (w k - v k) with (meaning (v k) w o - v k + (w k - meaning (v k) w o)) by ring.
  exact (I.add_correct _ _ _ _ (passed_correct _ _ _ HE _ _ Hpass) Hown).
Qed.

Lemma term_correct k z i : accounts_for v w k z i -> explained (term k i).
Proof.
  intros ((_ & _ & Herror & _) & _ & Hown & Hpass). unfold term. destruct (passed_on i).
  - exists (w k - z). split; [exact Hown|]. now replace (_ - _ - _) with (z - v k) by ring.
  - exists (w k - v k). split; [exact Herror|]. constructor. ring.
Qed.

Lemma forward_correct b s result : within b -> all_valid s = true -> exact_run s v ->
  float_run s v w -> forall t terms, describes_all v w t -> Forall explained terms ->
  forward m b (prepare s) t terms = Some result ->
  Forall explained result /\ exact_safe s v /\ float_safe s w.
Proof.
  intros Hb. induction s as [|[k n] s IH]; cbn [prepare map forward index source how].
  { intros _ _ _ t terms _ H [= <-]. repeat constructor. exact H. }
  intros [Hvalid Hrest]%andb_prop [Hv Hvs]%Forall_cons_iff [Hw Hws]%Forall_cons_iff t terms Ht H.
  pose proof (analyse_correct _ _ _ _ Hb Ht Hvalid Hv Hw) as Hi. cbv zeta in Hi.
  set (i := analyse _ _ _ _) in *. clearbody i.
  destruct (table_encloses v w _ Ht) as (HV & HW & _).
  destruct (_ && _) eqn:safe; [|discriminate].
  apply andb_prop in safe as [[in_v in_w]%andb_prop small]. intros later.
  destruct (IH Hrest Hvs Hws _ _ (put_everywhere (describes v w) _ _ _ _ Ht (proj1 Hi))
    (Forall_cons _ (term_correct _ _ _ Hi) H) later) as (all & exactly & rounded).
  split; [exact all|]. split; constructor; trivial; intros _.
  - exact (is_defined_correct _ _ _ HV in_v).
  - split; [exact (is_defined_correct _ _ _ HW in_w)|].
    revert small. apply is_finite_correct, Hi.
Qed.

Lemma within_put b k a : within b -> contains a (v k) -> within (put b k a).
Proof. exact (put_everywhere (fun k a => contains a (v k)) _ _ _ _). Qed.

Lemma walk_correct close t : forall b, within b -> walk close b t = true ->
  exists b, within b /\ close b = true.
Proof.
  induction t as [|k cut below IHbelow above IHabove]; intros b Hb; [now exists b|].
  intros [Hbelow Habove]%andb_prop. destruct (Rle_or_lt (v k) (val cut)) as [side|side%Rlt_le].
  - revert Hbelow. apply IHbelow, within_put, I.meet_correct; trivial.
    exact (I.up_to_correct _ _ _ (I.point_correct _) side).
  - revert Habove. apply IHabove, within_put, I.meet_correct; trivial.
    exact (I.from_correct _ _ _ (I.point_correct _) side).
Qed.

Lemma initial_box_correct p : exact_run (all_steps p) v -> in_domain p v -> within (initial_box p).
Proof.
  assert (filled : forall A (f : box -> A -> box) (P : A -> Prop) l,
    (forall b a, within b -> P a -> within (f b a)) -> Forall P l -> within (fold_left f l Empty)).
  { intros A f P l step H. assert (start : within Empty) by exact (fun _ => I.whole_correct _).
    revert start. generalize (@Empty interval). induction H; cbn [fold_left]; auto. }
  intros run [inputs _]. unfold initial_box. set (ends := fold_left _ (all_steps p) _).
  assert (Hends : within ends).
  { revert run. apply filled. intros b [k n] Hb equation. apply within_put; [exact Hb|].
    rewrite equation. now apply enclose_correct. }
  revert inputs. apply filled. intros b [k [low high]] Hb [above below].
  apply within_put, I.meet_correct; eauto using I.from_correct, I.up_to_correct.
Qed.

End Correct.

Theorem check_basic_correct m p output bound t :
  check_basic m p output bound t = true -> roundoff_bounded p (Goal output output Absolute) bound.
Proof.
  intros [Hvalid Hwalk]%andb_prop v w Hall Hw Hdomain.
  destruct (walk_correct v _ _ _ (initial_box_correct v _ Hall Hdomain) Hwalk) as (b & Hb & closed).
  unfold closes in closed. destruct (forward _ _ _ _ _) as [terms|] eqn:passed; [|discriminate].
  destruct (sweep _ _ _ _ _ _ _) as [sum|] eqn:swept; [|discriminate].
  destruct (forward_correct m v w _ _ _ Hb Hvalid (body_runs _ _ Hall) Hw _ _
    (describes_nothing v w) (Forall_nil _) passed) as [Hterms safe].
  split; [|exact safe]. apply (I.le_correct _ _ _ _ closed); [|apply literal_correct].
  exact (I.abs_correct _ _ (swept_correct _ _ _ _ Hterms swept)).
Qed.
