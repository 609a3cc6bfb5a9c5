(** * What a forward pass records of each node, and what that says of the two runs. *)

From Coq Require Import Reals QArith Qreals Lra List.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Rationals Shape RoundingModel Adjoint Passing.
Import ListNotations.
Open Scope R_scope.

(** With [v] exact, [z] the operation on computed operands and [w] computed: [exact] encloses [v],
    [true_result] encloses [z], [delivered] says what rounding does to [z], [passed_on] explains
    [z - v], and [error] encloses [w - v]. *)
Record info := Info {
  exact : interval; true_result : interval; delivered : delivery; passed_on : passing;
  error : interval }.

Definition computed (i : info) := value (delivered i).

Definition unknown :=
  Info I.whole I.whole (Delivery I.whole I.whole shapeless) (Cut I.whole) I.whole.

(** A constant's rounding error is known, with its sign. *)
Definition known_constant (c : Q) (r : rounding) : option info :=
  let known w :=
    let z := I.of_Q c in
    let d := I.of_Q (w - c) in
    Some (Info z z (Delivery d (I.of_Q w) (rational_shape w)) (Linear []) d) in
  match r with Exact => known c | Round f m => known (round_Q f m c) | _ => None end.

Definition constant_info (n : node) : option info :=
  match operation n with Const c => known_constant (rational_of c) (rounded n) | _ => None end.

Definition all_valid (s : steps) := forallb (fun '(_, n) => valid (rounded n)) s.

Definition table := trie info.
Definition exacts (t : table) k := exact (get unknown t k).
Definition computeds (t : table) k := computed (get unknown t k).
Definition errors (t : table) k := error (get unknown t k).
Definition shapes (t : table) k := form (delivered (get unknown t k)).

Definition offsets (t : table) (o : op) : list (shape * interval) :=
  match o with
  | Add i j | Sub i j => [(shapes t i, computeds t j); (shapes t j, computeds t i)]
  | _ => []
  end.

Section Correct.
Variables v w : valuation.

Definition describes (k : positive) (i : info) :=
  contains (exact i) (v k) /\ contains (computed i) (w k) /\ contains (error i) (w k - v k) /\
  shaped (form (delivered i)) (w k).

Definition describes_all (t : table) := forall k, describes k (get unknown t k).

(** With [z] the node's true result. *)
Definition accounts_for (k : positive) (z : R) (i : info) :=
  describes k i /\ contains (true_result i) z /\ contains (own (delivered i)) (w k - z) /\
  passes v w (passed_on i) (z - v k).

Lemma describes_nothing : describes_all Empty.
Proof. intros k. do 3 (split; [apply I.whole_correct|]). apply shapeless_correct. Qed.

Lemma table_encloses t : describes_all t ->
  encloses (exacts t) v /\ encloses (computeds t) w /\ encloses (errors t) (fun k => w k - v k) /\
  forall k, shaped (shapes t k) (w k).
Proof. intros H. split; [|split; [|split]]; intros k; apply (H k). Qed.

Lemma constant_info_correct k n i : let z := meaning (v k) w (operation n) in
  valid (rounded n) = true -> v k = meaning (v k) v (operation n) -> rounds (rounded n) z (w k) ->
  constant_info n = Some i -> accounts_for k z i.
Proof.
  cbv zeta. intros Hvalid Hv Hw. unfold constant_info.
  destruct (operation n) as [|c| | | | | | | | | | | | |]; try discriminate.
  cbn [meaning] in *. rewrite <- rational_of_correct in *. set (q := rational_of c) in *.
  assert (known : forall r, w k = Q2R r ->
    Some (Info (I.of_Q q) (I.of_Q q) (Delivery (I.of_Q (r - q)) (I.of_Q r) (rational_shape r))
            (Linear []) (I.of_Q (r - q))) = Some i ->
    accounts_for k (Q2R q) i).
  { intros r Hr H. apply (f_equal (fun o => match o with Some j => j | None => i end)) in H.
    rewrite <- H. unfold accounts_for, describes, computed.
    cbn [exact true_result delivered passed_on error own value form].
    rewrite Hv, Hr, <- Q2R_minus.
    split; [|split; [|split]]; auto using rational_shape_correct with interval. constructor. ring. }
  destruct (rounded n) as [|f m| | | |]; try discriminate; apply known; auto.
  rewrite round_Q_correct; auto. now apply Z.ltb_lt.
Qed.

Lemma offsets_correct t x o : describes_all t -> offsets_of (meaning x w o) (offsets t o).
Proof.
  intros (_ & HW & _ & Hs)%table_encloses.
  assert (near : forall a b, a = b \/ a = - b -> Rabs a <= Rabs b)
    by (intros a b [->| ->]; rewrite ?Rabs_Ropp; lra).
  destruct o as [| | | | | |i j|i j| | | | | | |]; repeat apply Forall_cons; try apply Forall_nil;
    [exists (w i), (w j)|exists (w j), (w i)|exists (w i), (w j)|exists (- w j), (w i)];
    (split; [auto using shaped_opp|split; [apply HW|apply near; simpl; lra]]).
Qed.

End Correct.
