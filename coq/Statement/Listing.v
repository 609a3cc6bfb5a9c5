(** * Theorems about large problems, stated with one equation a node.

    Here a node is named by a primitive integer, counted from 0, which Coq reads far faster than a
    [positive]. The lines come in blocks, so that no formula is deep. As in Statement.v, each
    theorem computes to the formula that the emitted file shows, now in time linear in its text. *)

From Coq Require Import Uint63 QArith Qreals Reals List Bool Lia.
From Flocq Require Import Core.
From Certify Require Import Table Graph Statement.
From Certify Require Enclose.
Open Scope R_scope.

(** As [to_Z], which goes through all 63 bits however small the number is. *)
Fixpoint digits (bits : nat) (i : int) : Z :=
  match bits with
  | O => 0
  | S bits =>
      if is_zero i then 0 else (if is_even i then Z.double else Z.succ_double) (digits bits (i >> 1))
  end.

Lemma digits_correct bits : forall i, digits bits i = to_Z_rec bits i.
Proof.
  induction bits as [|bits IH]; intros i; [easy|]. cbn [digits to_Z_rec]. rewrite <- IH.
  destruct (is_zero i) eqn:zero; [|easy]. apply is_zero_spec in zero as ->. now destruct bits.
Qed.

Definition place (i : int) : positive := Z.to_pos (digits size i + 1).
Definition index (k : positive) : int := of_Z (Zpos k - 1).

Lemma index_place i : index (place i) = i.
Proof.
  unfold index, place. rewrite digits_correct. fold (to_Z i).
  generalize (to_Z_bounded i). intros range.
  now rewrite Z2Pos.id, Z.add_simpl_r, of_to_Z by lia.
Qed.

(** Keeps tactics from unfolding the conversion of an unknown integer. *)
Local Opaque place.

(** ** The data *)

(** Nodes that differ only in their operands share a [shape], which refers to the entries of
    [slots] by their position. *)
Record line := Line { number : int; shape : node; slots : list int }.

(** Coq's time to read a block goes with the size of its term. So a block is written as a chain,
    which numbers its own items, and a line as its shape and one word. Decoding needs no proof. *)
Definition chain (A : Type) := int -> list A.
Definition stop {A} : chain A := fun _ => nil.
Definition from {A} (first : int) (items : chain A) : list A := items first.

Definition repeated {A} (count : positive) (link : chain A -> chain A) (rest : chain A) : chain A :=
  Pos.iter link rest count.

(** Up to three slots, of six decimal digits each. *)
Definition short_line (s : node) (word : int) (rest : chain line) : chain line := fun k =>
  (Line k s (word mod 1000000 :: (word / 1000000) mod 1000000 :: word / 1000000000000 :: nil)
   :: rest (k + 1))%uint63.

(** Here the word is the digits of a constant. *)
Definition constant_line (s : Z -> node) (word : int) : chain line -> chain line :=
  short_line (s (digits size word)) 0.

Definition long_line (s : node) (slots : list int) (rest : chain line) : chain line := fun k =>
  Line k s slots :: rest (k + 1)%uint63.

Fixpoint slot (l : list int) (s : positive) : int :=
  match l, s with
  | nil, _ => 0%uint63
  | i :: _, xH => i
  | _ :: l, _ => slot l (Pos.pred s)
  end.

Fixpoint move_test (f : positive -> positive) (t : test) : test :=
  match t with
  | Always => Always
  | Less i j => Less (f i) (f j)
  | LessEq i j => LessEq (f i) (f j)
  | Equal i j => Equal (f i) (f j)
  | Not t => Not (move_test f t)
  | And s t => And (move_test f s) (move_test f t)
  | Or s t => Or (move_test f s) (move_test f t)
  end.

Definition move_op (f : positive -> positive) (o : op) : op :=
  match o with
  | Input | Const _ | Pi => o
  | Copy i => Copy (f i) | Neg i => Neg (f i) | Abs i => Abs (f i)
  | Add i j => Add (f i) (f j) | Sub i j => Sub (f i) (f j)
  | Mul i j => Mul (f i) (f j) | Div i j => Div (f i) (f j)
  | Min i j => Min (f i) (f j) | Max i j => Max (f i) (f j) | Pow i j => Pow (f i) (f j)
  | Apply g i => Apply g (f i)
  | If t i j => If (move_test f t) (f i) (f j)
  end.

Definition node_of (l : line) : node :=
  let f s := place (slot (slots l) s) in
  Node (move_op f (operation (shape l))) (rounded (shape l)) (move_test f (guard (shape l))).

(** An end of a range is a node, shown as a number where it is a constant. *)
Inductive limit := At (i : int) | Number (i : int) (c : literal).
Record range := Range { input : int; low : limit; high : limit }.

Definition between (low high : limit) (rest : chain range) : chain range := fun k =>
  Range k low high :: rest (k + 1)%uint63.

Definition limit_node (e : limit) : positive := match e with At i | Number i _ => place i end.

Record listing := Listing {
  body_lines : list (list line);
  extra_lines : list (list line);
  range_lines : list (list range);
  constraint_lines : list (list int) }.

Definition problem_of (t : listing) : problem :=
  Problem (map node_of (concat (body_lines t))) (map node_of (concat (extra_lines t)))
    (map (fun r => (limit_node (low r), limit_node (high r))) (concat (range_lines t)))
    (map place (concat (constraint_lines t))).

Definition all_lines (t : listing) := body_lines t ++ extra_lines t.

Fixpoint counts {A} (name : A -> int) (k : positive) (l : list A) : bool :=
  match l with
  | nil => true
  | a :: l => if (place (name a) =? k)%positive then counts name (Pos.succ k) l else false
  end.

Definition shown_right (graph : trie node) (e : limit) : bool :=
  match e with
  | At _ => true
  | Number i c =>
      match Table.find graph (place i) with
      | Some (Node (Const d) _ _) => Qeq_bool (rational_of c) (rational_of d)
      | _ => false
      end
  end.

Definition coherent (t : listing) : bool :=
  let graph := of_pairs (all_steps (problem_of t)) in
  counts number 1 (concat (body_lines t)) && counts number 1 (concat (all_lines t)) &&
  counts input 1 (concat (range_lines t)) &&
  forallb (fun r => shown_right graph (low r) && shown_right graph (high r))
    (concat (range_lines t)).

(** ** The formulas *)

Definition values := int -> R.

Definition local (v : values) (l : line) : valuation := fun s => v (slot (slots l) s).

(** A block with nothing to say is left out. *)
Definition blocks {A} (f : A -> list Prop) (l : list (list A)) : list Prop :=
  flat_map (fun block => match flat_map f block with nil => nil | said => all said :: nil end) l.

Definition exact_line (v : values) (l : line) : list Prop :=
  match operation (shape l) with
  | Input => nil
  | o => (v (number l) = meaning (v (number l)) (local v l) o) :: nil
  end.

Definition float_line (v w : values) (l : line) : list Prop :=
  rounds (rounded (shape l)) (meaning (v (number l)) (local w l) (operation (shape l)))
    (w (number l)) :: nil.

Definition limit_value (v : values) (e : limit) : R :=
  match e with At i => v i | Number _ c => real_of c end.

Definition range_line (v : values) (r : range) : list Prop :=
  (limit_value v (low r) <= v (input r) <= limit_value v (high r)) :: nil.

Definition exact_formula t v := all (blocks (exact_line v) (all_lines t)).
Definition float_formula t v w := all (blocks (float_line v w) (body_lines t)).

Definition domain_formula t v :=
  all (blocks (range_line v) (range_lines t) ++
       blocks (fun i => (0 <= v i) :: nil) (constraint_lines t)).

Definition defined_formula t v :=
  blocks (fun l => exact_conditions (local v l) (shape l)) (body_lines t).

Definition finite_formula t w :=
  blocks (fun l => float_conditions (local w l) (w (number l)) (shape l)) (body_lines t).

Lemma blocks_iff {A} (f : A -> list Prop) l :
  all (blocks f l) <-> Forall (fun a => all (f a)) (concat l).
Proof.
  rewrite <- all_flat_map. induction l as [|block l IH]; [easy|].
  cbn [concat]. unfold blocks in *. cbn [flat_map]. rewrite flat_map_app, !all_app, IH.
  now destruct (flat_map f block).
Qed.

Lemma Forall_iff {A} (P Q : A -> Prop) l :
  (forall a, In a l -> P a <-> Q a) -> Forall P l <-> Forall Q l.
Proof. rewrite !Forall_forall. firstorder. Qed.

Lemma counts_numbered {A B} name (f : A -> B) l : forall k,
  counts name k l = true -> numbered k (map f l) = map (fun a => (place (name a), f a)) l.
Proof.
  induction l as [|a l IH]; intros k; simpl; [easy|].
  destruct (Pos.eqb_spec (place (name a)) k) as [->|]; [|easy]. intros rest. now rewrite IH.
Qed.

(** ** The formulas say what Graph.v says *)

Definition names (v : values) (u : valuation) : Prop := forall i, u (place i) = v i.

Lemma names_index v : names v (fun k => v (index k)).
Proof. intros i. now rewrite index_place. Qed.

Section Line.
Variables (v : values) (u : valuation) (l : line).
Hypothesis same : names v u.

Lemma holds_moved t :
  holds u (move_test (fun s => place (slot (slots l) s)) t) = holds (local v l) t.
Proof. unfold local. induction t; simpl; rewrite ?same; now try congruence. Qed.

Lemma meaning_moved x :
  meaning x u (operation (node_of l)) = meaning x (local v l) (operation (shape l)).
Proof. simpl. destruct (operation (shape l)); simpl; now rewrite ?holds_moved, ?same. Qed.

Lemma defined_moved : defined u (operation (node_of l)) = defined (local v l) (operation (shape l)).
Proof.
  cbn [node_of operation]. unfold local.
  destruct (operation (shape l)); cbn [move_op defined];
    repeat match goal with |- context [u (place ?i)] => rewrite (same i) end; reflexivity.
Qed.
End Line.

Section Reading.
Variable t : listing.
Hypothesis sound : coherent t = true.
Let p := problem_of t.
Let step l := (place (number l), node_of l).

Lemma body_steps_lines : body_steps p = map step (concat (body_lines t)).
Proof.
  apply counts_numbered. unfold coherent in sound. rewrite !andb_true_iff in sound. tauto.
Qed.

Lemma all_steps_lines : all_steps p = map step (concat (all_lines t)).
Proof.
  unfold all_steps. simpl. rewrite <- map_app, <- concat_app.
  apply counts_numbered. unfold coherent in sound. rewrite !andb_true_iff in sound. tauto.
Qed.

Lemma exact_formula_iff v u : names v u -> exact_formula t v <-> exact_run (all_steps p) u.
Proof.
  intros same. unfold exact_formula, exact_run. rewrite blocks_iff, all_steps_lines, Forall_map.
  apply Forall_iff. intros l _. unfold step, exact_line. rewrite (meaning_moved v), same by easy.
  now destruct (operation (shape l)).
Qed.

Lemma float_formula_iff v u w z :
  names v u -> names w z -> float_formula t v w <-> float_run (body_steps p) u z.
Proof.
  intros exactly computed. unfold float_formula, float_run.
  rewrite blocks_iff, body_steps_lines, Forall_map. apply Forall_iff. intros l _.
  unfold step. now rewrite (meaning_moved w), exactly, computed.
Qed.

Lemma limit_value_correct v u e : names v u -> exact_run (all_steps p) u ->
  shown_right (of_pairs (all_steps p)) e = true -> u (limit_node e) = limit_value v e.
Proof.
  intros same run. destruct e as [i|i c]; cbn [shown_right limit_node limit_value]; [easy|].
  destruct (Table.find _ _) as [[[] r g]|] eqn:found; try easy.
  intros equal%Qeq_bool_eq%Qeq_eqR. rewrite !rational_of_correct in equal. rewrite equal.
  exact (proj1 (Forall_forall _ _) run _ (Enclose.find_of_pairs _ _ _ found)).
Qed.

Lemma domain_formula_iff v u :
  names v u -> exact_run (all_steps p) u -> domain_formula t v <-> in_domain p u.
Proof.
  intros same run. pose proof sound as checks. unfold coherent in checks.
  rewrite !andb_true_iff, forallb_forall in checks. destruct checks as [[_ counted] shown].
  unfold domain_formula, in_domain. cbn [p problem_of ranges constraints].
  rewrite all_app, !blocks_iff, (counts_numbered _ _ _ _ counted), !Forall_map.
  apply Morphisms_Prop.and_iff_morphism; apply Forall_iff.
  - intros r [lower upper]%shown%andb_prop. now rewrite !(limit_value_correct v), same.
  - intros i _. now rewrite same.
Qed.

Lemma defined_formula_intro v u :
  names v u -> exact_safe (body_steps p) u -> all (defined_formula t v).
Proof.
  intros same. unfold exact_safe, defined_formula. rewrite blocks_iff, body_steps_lines, Forall_map.
  apply Forall_impl. intros l safe. apply condition_intro.
  now rewrite <- (holds_moved v u), <- (defined_moved v u).
Qed.

Lemma finite_formula_intro w z :
  names w z -> float_safe (body_steps p) z -> all (finite_formula t w).
Proof.
  intros same. unfold float_safe, finite_formula. rewrite blocks_iff, body_steps_lines, Forall_map.
  apply Forall_impl. intros l safe. apply float_conditions_intro.
  now rewrite <- (holds_moved w z), <- (defined_moved w z), <- same.
Qed.

(** ** The theorems *)

Theorem inequality_listing (claims : list (int * int)) :
  inequality_holds p (map (fun '(value, least) => (place value, place least)) claims) ->
  forall v, exact_formula t v -> domain_formula t v ->
  also (any (map (fun '(value, least) => v least <= v value) claims)) (defined_formula t v).
Proof.
  intros holds v run inside. pose proof (names_index v) as same.
  rewrite exact_formula_iff in run by exact same.
  rewrite domain_formula_iff in inside by eassumption.
  destruct (holds _ run inside) as [safe claim]. apply also_intro.
  - apply any_map. rewrite Exists_map in claim. revert claim. apply Exists_impl.
    intros [value least]. now rewrite !index_place.
  - exact (defined_formula_intro _ _ same safe).
Qed.

(** Both theorems about a program at once, so that its hypotheses are compared only once. *)
Theorem roundoff_listing result reference m bound :
  roundoff_bounded p (Goal (place result) (place reference) m) bound ->
  forall v w, exact_formula t v -> float_formula t v w -> domain_formula t v ->
  error_within m (real_of bound) (v reference) (w result) /\
  also (all (finite_formula t w)) (defined_formula t v).
Proof.
  intros bounded v w run rounded inside.
  pose proof (names_index v) as exactly. pose proof (names_index w) as computed.
  rewrite exact_formula_iff in run by exact exactly.
  rewrite (float_formula_iff _ _ _ _ exactly computed) in rounded.
  rewrite (domain_formula_iff _ _ exactly run) in inside.
  destruct (bounded _ _ run rounded inside) as (error & defined & finite).
  cbn [computed_node reference_node measured] in error.
  split; [now rewrite !index_place in error|]. apply also_intro.
  - exact (finite_formula_intro _ _ computed finite).
  - exact (defined_formula_intro _ _ exactly defined).
Qed.
End Reading.
