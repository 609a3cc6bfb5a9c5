(** * What is known at a place in a certificate tree: ranges of nodes, and numbered facts. *)

From Coq Require Import Reals QArith Qreals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Functions Enclose.
Import ListNotations.
Open Scope R_scope.

(** ** Expressions over the exact values of nodes. *)

Inductive expr :=
| Ref (k : positive) | Number (q : Q)
| Plus (a b : expr) | Minus (a b : expr) | Times (a b : expr)
| Call (f : func) (a : expr).

Fixpoint eval (v : valuation) (e : expr) : R :=
  match e with
  | Ref k => v k
  | Number q => Q2R q
  | Plus a b => eval v a + eval v b
  | Minus a b => eval v a - eval v b
  | Times a b => eval v a * eval v b
  | Call f a => apply f (eval v a)
  end.

Lemma func_beq_correct f g : func_beq f g = true -> f = g.
Proof.
  destruct f, g; first [exact (fun _ => eq_refl)|exact (fun H => False_ind _ (diff_false_true H))].
Qed.

Fixpoint same (a b : expr) : bool :=
  match a, b with
  | Ref i, Ref j => Pos.eqb i j
  | Number p, Number q => Z.eqb (Qnum p) (Qnum q) && Pos.eqb (Qden p) (Qden q)
  | Plus a c, Plus b d | Minus a c, Minus b d | Times a c, Times b d =>
      if same a b then same c d else false
  | Call f a, Call g b => func_beq f g && same a b
  | _, _ => false
  end.

Lemma same_correct a b : same a b = true -> a = b.
Proof.
  revert b.
  induction a as [i|[n d]|a IHa c IHc|a IHa c IHc|a IHa c IHc|f a IH];
    intros [j|[m e]|b e|b e|b e|g b]; simpl; try easy.
  3-5: intros [<-%IHa <-%IHc]%andb_prop; reflexivity.
  - now intros ->%Pos.eqb_eq.
  - now intros [->%Z.eqb_eq ->%Pos.eqb_eq]%andb_prop.
  - intros [Hf <-%IH]%andb_prop. now rewrite (func_beq_correct _ _ Hf).
Qed.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

Fixpoint enclose_expr (a : positive -> T) (e : expr) : T :=
  match e with
  | Ref k => a k
  | Number q => Any.of_Q q
  | Plus x y => Any.add (enclose_expr a x) (enclose_expr a y)
  | Minus x y => Any.sub (enclose_expr a x) (enclose_expr a y)
  | Times x y =>
      if same x y then Any.sqr (enclose_expr a x) else Any.mul (enclose_expr a x) (enclose_expr a y)
  | Call f x => F.enclose f (enclose_expr a x)
  end.

Lemma enclose_expr_correct a v e : encloses a v -> contains (enclose_expr a e) (eval v e).
Proof.
  intros Ha. induction e as [k|q| | |x IHx y IHy|]; cbn [enclose_expr eval]; auto with any.
  destruct (same x y) eqn:square; auto with any.
  apply same_correct in square as <-. now apply Any.sqr_correct.
Qed.

End AnyArithmetic.

(** The nodes that an expression mentions, in front of [rest]. *)
Fixpoint refs (e : expr) (rest : list positive) : list positive :=
  match e with
  | Ref k => k :: rest
  | Number _ => rest
  | Plus a b | Minus a b | Times a b => refs a (refs b rest)
  | Call _ a => refs a rest
  end.

Fixpoint compared (t : test) (rest : list positive) : list positive :=
  match t with
  | Always => rest
  | Less i j | LessEq i j | Equal i j => i :: j :: rest
  | Not t => compared t rest
  | And s t | Or s t => compared s (compared t rest)
  end.

Definition operands (o : op) : list positive :=
  match o with
  | Input | Const _ | Pi => []
  | Copy i | Neg i | Abs i | Apply _ i => [i]
  | Add i j | Sub i j | Mul i j | Div i j | Min i j | Max i j | Pow i j => [i; j]
  | If t yes no => compared t [yes; no]
  end.

(** ** Scopes *)

(** [varying] holds the nodes that depend on an input. The others are enclosed once, in [known].
    Evaluation stops at the [variables], which [frontier] marks unless they are inputs.
    No chain of operands is longer than [depth]. *)
Record scope := Scope {
  graph : trie node;
  varying : trie op;
  depth : nat;
  variables : list positive;
  frontier : trie unit;
  known : box;
  facts : trie expr;
  next_fact : positive }.

Definition fact (s : scope) : positive -> expr := get (Number 0) (facts s).

Record in_scope (v : valuation) (s : scope) : Prop := {
  graph_holds : forall k n, Table.find (graph s) k = Some n -> v k = meaning (v k) v (operation n);
  varying_holds : forall k, v k = meaning (v k) v (get Input (varying s) k);
  known_holds : within v (known s);
  facts_hold : forall i, 0 <= eval v (fact s i) }.

Lemma scope_lookup v s : in_scope v s -> faithful_lookup (exact_lookup (graph s)) v.
Proof.
  intros Hs k o deliver. unfold exact_lookup.
  destruct (Table.find _ k) as [n|] eqn:found; intros [= <- <-].
  exists (v k). now rewrite <- (graph_holds _ _ Hs _ _ found).
Qed.

Definition with_known (s : scope) (b : box) : scope :=
  Scope (graph s) (varying s) (depth s) (variables s) (frontier s) b (facts s) (next_fact s).

Lemma with_known_correct v s b : in_scope v s -> within v b -> in_scope v (with_known s b).
Proof. intros [] Hb. now split. Qed.

Definition restrict (s : scope) (k : positive) (a : interval) : scope :=
  with_known s (put (known s) k (I.meet (range (known s) k) a)).

Lemma restrict_correct v s k a : in_scope v s -> contains a (v k) -> in_scope v (restrict s k a).
Proof.
  intros Hs Ha. apply with_known_correct, within_put, I.meet_correct; auto; apply Hs.
Qed.

(** ** The steps that lead from the variables to some nodes. *)

Definition visiting := (trie unit * list (positive * op))%type.

Fixpoint visit (g : trie op) (fuel : nat) (state : visiting) (k : positive) : visiting :=
  match fuel, get Input g k with
  | O, _ | _, Input => state
  | S fuel, o =>
      match Table.find (fst state) k with
      | Some _ => state
      | None =>
          let (seen, done) :=
            fold_left (visit g fuel) (operands o) (put (fst state) k tt, snd state) in
          (seen, (k, o) :: done)
      end
  end.

Definition steps_to (s : scope) (roots : list positive) : list (positive * op) :=
  rev' (snd (fold_left (visit (varying s) (depth s)) roots (frontier s, []))).

Lemma fold_left_keeps {A B} (P : A -> Prop) (f : A -> B -> A) l :
  (forall a b, In b l -> P a -> P (f a b)) -> forall a, P a -> P (fold_left f l a).
Proof. induction l as [|b l IH]; simpl; auto 6. Qed.

Lemma visit_correct v g fuel : (forall k, v k = meaning (v k) v (get Input g k)) ->
  forall l state, equations v (snd state) -> equations v (snd (fold_left (visit g fuel) l state)).
Proof.
  intros Hg.
  induction fuel as [|fuel IH]; intros l;
    apply (fold_left_keeps (fun state => equations v (snd state))); auto.
  intros state k _ Hstate. cbn [visit]. specialize (Hg k).
  specialize (IH (operands (get Input g k)) (put (fst state) k tt, snd state) Hstate).
  destruct (Table.find _ k), (get Input g k); auto; destruct (fold_left _ _ _); now constructor.
Qed.

Lemma steps_to_correct v s roots : in_scope v s -> equations v (steps_to s roots).
Proof.
  intros Hs. unfold steps_to, rev'. rewrite <- rev_alt.
  apply Forall_rev, visit_correct; [apply Hs|constructor].
Qed.

(** The box of the scope, with the roots and all that they depend on evaluated afresh. *)
Definition enclosures (s : scope) (roots : list positive) : box :=
  enclose (steps_to s roots) (known s).

Lemma enclosures_correct v s roots : in_scope v s -> within v (enclosures s roots).
Proof. intros Hs. apply enclose_correct; [now apply steps_to_correct|apply Hs]. Qed.

Definition enclosure (s : scope) (e : expr) : interval :=
  enclose_expr (range (enclosures s (refs e []))) e.

Lemma enclosure_correct v s e : in_scope v s -> contains (enclosure s e) (eval v e).
Proof. intros Hs. now apply enclose_expr_correct, enclosures_correct. Qed.

(** ** Entering a lemma, and using one. *)

(** The nodes [free] become the variables, each over its enclosure. *)
Definition enter (s : scope) (free : list positive) : scope :=
  Scope (graph s) (varying s) (depth s) free (fold_left (fun t k => put t k tt) free Empty)
    (enclosures s free) (facts s) (next_fact s).

Lemma enter_correct v s free : in_scope v s -> in_scope v (enter s free).
Proof. intros Hs. split; try apply Hs. now apply enclosures_correct. Qed.

Definition record_fact (s : scope) (e : expr) : scope :=
  Scope (graph s) (varying s) (depth s) (variables s) (frontier s) (known s)
    (put (facts s) (next_fact s) e) (Pos.succ (next_fact s)).

Lemma record_fact_correct v s e : in_scope v s -> 0 <= eval v e -> in_scope v (record_fact s e).
Proof.
  intros Hs He. split; try apply Hs.
  apply (put_everywhere (fun _ e => 0 <= eval v e)); [apply Hs|exact He].
Qed.

(** A fact that compares one node with a number also narrows the range of that node. *)
Definition assume (s : scope) (e : expr) : scope :=
  let s := record_fact s e in
  match e with
  | Ref k => restrict s k (I.from I.zero)
  | Minus (Ref k) (Number q) => restrict s k (I.from (I.of_Q q))
  | Minus (Number q) (Ref k) => restrict s k (I.up_to (I.of_Q q))
  | _ => s
  end.

Lemma assume_correct v s e : in_scope v s -> 0 <= eval v e -> in_scope v (assume s e).
Proof.
  intros Hs He. pose proof (record_fact_correct _ _ _ Hs He) as recorded. unfold assume.
  destruct e as [k| | |[k|q| | | |] [j|r| | | |]| |]; auto; apply restrict_correct; auto;
    simpl in He.
  - apply (I.from_correct _ 0); auto with interval.
  - apply (I.from_correct _ (Q2R r)); auto with interval. lra.
  - apply (I.up_to_correct _ (Q2R q)); auto with interval. lra.
Qed.

(** ** The scope of a whole problem. *)

Definition classify (state : trie op * box) (step : positive * node) : trie op * box :=
  let (moving, constants) := state in
  let (k, o) := (fst step, operation (snd step)) in
  let moves i := if Table.find moving i then true else false in
  if match o with Input => true | _ => existsb moves (operands o) end
  then (put moving k o, constants)
  else (moving, put constants k (enclose_op (range constants) o)).

Definition bound_input (s : scope) (input : positive * (positive * positive)) : scope :=
  let '(k, (low, high)) := input in
  let a := I.meet (I.from (range (known s) low)) (I.up_to (range (known s) high)) in
  record_fact (record_fact (restrict s k a) (Minus (Ref k) (Ref low))) (Minus (Ref high) (Ref k)).

(** The facts are the constraints, then [x - low] and [high - x] for each input. *)
Definition initial_scope (p : problem) : scope :=
  let nodes := all_steps p in
  let inputs := numbered 1 (ranges p) in
  let (moving, constants) := fold_left classify nodes (Empty, Empty) in
  let bare :=
    Scope (of_pairs nodes) moving (length nodes) (map fst inputs) Empty constants Empty 1 in
  fold_left bound_input inputs (fold_left (fun s k => assume s (Ref k)) (constraints p) bare).

Lemma classify_correct v nodes : exact_run nodes v ->
  let state := fold_left classify nodes (Empty, Empty) in
  (forall k, v k = meaning (v k) v (get Input (fst state) k)) /\ within v (snd state).
Proof.
  unfold exact_run. rewrite Forall_forall. intros run. apply fold_left_keeps.
  - intros [moving constants] [k n] equation%run [Hmoving Hconstants]. cbn [classify fst snd].
    destruct (match operation n with Input => true | _ => _ end); split; auto.
    + now apply (put_everywhere (fun k o => v k = meaning (v k) v o)).
    + apply within_put; auto. rewrite equation. now apply enclose_op_correct.
  - split; [reflexivity|apply within_empty].
Qed.

Lemma initial_scope_correct p v :
  exact_run (all_steps p) v -> in_domain p v -> in_scope v (initial_scope p).
Proof.
  intros run [inputs feasible]. rewrite Forall_forall in inputs, feasible. unfold initial_scope.
  destruct (classify_correct _ _ run) as [Hmoving Hconstants].
  destruct (fold_left classify _ _) as [moving constants].
  apply fold_left_keeps; [|apply fold_left_keeps].
  - intros s [k [low high]] [above below]%inputs Hs.
    repeat apply record_fact_correct; try (simpl; lra).
    pose proof (known_holds _ _ Hs) as each. unfold within, encloses in each.
    apply restrict_correct; eauto using I.meet_correct, I.from_correct, I.up_to_correct.
  - intros s k Hk Hs. apply assume_correct; simpl; auto.
  - split; auto.
    + intros k n found%find_of_pairs. exact (proj1 (Forall_forall _ _) run _ found).
    + intros i. unfold fact, get. simpl. lra.
Qed.
