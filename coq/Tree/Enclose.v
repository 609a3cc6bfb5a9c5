(** * Plain interval enclosures of operations, tests and domains, in any interval arithmetic. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals.
From Certify Require Export Functions.
Import ListNotations.
Open Scope R_scope.

Lemma find_of_pairs {A} (l : list (positive * A)) k a :
  Table.find (of_pairs l) k = Some a -> In (k, a) l.
Proof.
  induction l as [|[j b] l IH]; cbn [of_pairs]; [easy|]. rewrite find_put.
  destruct (Pos.eqb_spec k j) as [->|]; [intros [= ->]|]; simpl; auto.
Qed.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

Definition range : trie T -> positive -> T := get Any.whole.
Definition within (v : valuation) (b : trie T) := encloses (range b) v.

Lemma within_empty v : within v Empty.
Proof. intros k. apply Any.whole_correct. Qed.

Lemma within_put v b k a : within v b -> contains a (v k) -> within v (put b k a).
Proof. exact (put_everywhere (fun k a => contains a (v k)) _ _ _ _). Qed.

(** The outcome of a test, if it is the same all over the enclosures. *)
Fixpoint decide (a : positive -> T) (t : test) : option bool :=
  match t with
  | Always => Some true
  | Less i j =>
      if Any.lt (a i) (a j) then Some true else if Any.le (a j) (a i) then Some false else None
  | LessEq i j =>
      if Any.le (a i) (a j) then Some true else if Any.lt (a j) (a i) then Some false else None
  | Equal i j =>
      if Any.le (a i) (a j) && Any.le (a j) (a i) then Some true
      else if Any.lt (a i) (a j) || Any.lt (a j) (a i) then Some false else None
  | Not t => option_map negb (decide a t)
  | And s t =>
      match decide a s, decide a t with
      | Some false, _ | _, Some false => Some false
      | Some true, Some true => Some true
      | _, _ => None
      end
  | Or s t =>
      match decide a s, decide a t with
      | Some true, _ | _, Some true => Some true
      | Some false, Some false => Some false
      | _, _ => None
      end
  end.

Lemma decide_correct a v t b : encloses a v -> decide a t = Some b -> holds v t = b.
Proof.
  intros Ha.
  assert (le : forall i j, Any.le (a i) (a j) = true -> v i <= v j)
    by (intros i j H; eapply Any.le_correct; eauto).
  assert (lt : forall i j, Any.lt (a i) (a j) = true -> v i < v j)
    by (intros i j H; eapply Any.lt_correct; eauto).
  revert b. induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; intros b; simpl.
  - congruence.
  - destruct (Any.lt _ _) eqn:yes; [|destruct (Any.le _ _) eqn:no]; intros [= <-];
      auto using Rlt_bool_true, Rlt_bool_false.
  - destruct (Any.le _ _) eqn:yes; [|destruct (Any.lt _ _) eqn:no]; intros [= <-];
      auto using Rle_bool_true, Rle_bool_false.
  - destruct (_ && _) eqn:yes; [|destruct (_ || _) eqn:no]; intros [= <-].
    + apply andb_prop in yes as [? ?]. auto using Req_bool_true, Rle_antisym.
    + apply Req_bool_false. apply orb_prop in no as [H%lt|H%lt]; lra.
  - destruct (decide a t) as [c|]; intros [= <-]. now rewrite (IH c).
  - destruct (decide a s) as [[|]|], (decide a t) as [[|]|]; intros [= <-];
      rewrite ?(IHs _ eq_refl), ?(IHt _ eq_refl); auto using andb_false_r.
  - destruct (decide a s) as [[|]|], (decide a t) as [[|]|]; intros [= <-];
      rewrite ?(IHs _ eq_refl), ?(IHt _ eq_refl); auto using orb_true_r.
Qed.

Definition enclose_op (a : positive -> T) (o : op) : T :=
  match o with
  | Input => Any.whole
  | Const c => Any.of_Q (rational_of c)
  | Pi => F.pi
  | Copy i => a i
  | Neg i => Any.neg (a i)
  | Abs i => Any.abs (a i)
  | Add i j => Any.add (a i) (a j)
  | Sub i j => Any.sub (a i) (a j)
  | Mul i j => if Pos.eqb i j then Any.sqr (a i) else Any.mul (a i) (a j)
  | Div i j => Any.div (a i) (a j)
  | Min i j => Any.min (a i) (a j)
  | Max i j => Any.max (a i) (a j)
  | Pow i j => F.pow (a i) (a j)
  | Apply f i => F.enclose f (a i)
  | If t yes no =>
      match decide a t with
      | Some true => a yes
      | Some false => a no
      | None => Any.hull (a yes) (a no)
      end
  end.

Lemma enclose_op_correct a v x o : encloses a v -> contains (enclose_op a o) (meaning x v o).
Proof.
  intros Ha. pose proof Ha as each. unfold encloses in each.
  destruct o as [| | | | | | | |i j| | | | | |t yes no]; cbn [enclose_op meaning];
    rewrite <- ?rational_of_correct; auto with any.
  - destruct (Pos.eqb_spec i j) as [->|]; auto using Any.sqr_correct with any.
  - destruct (decide a t) as [b|] eqn:decided.
    + rewrite (decide_correct _ _ _ _ Ha decided). now destruct b.
    + apply Any.hull_correct. destruct (holds v t); auto.
Qed.

(** Evaluate the steps in turn, keeping what the box already says of each. *)
Fixpoint enclose (s : list (positive * op)) (b : trie T) : trie T :=
  match s with
  | [] => b
  | (k, o) :: s => enclose s (put b k (Any.meet (enclose_op (range b) o) (range b k)))
  end.

Definition equations (v : valuation) : list (positive * op) -> Prop :=
  Forall (fun '(k, o) => v k = meaning (v k) v o).

Lemma enclose_correct s v b : equations v s -> within v b -> within v (enclose s b).
Proof.
  intros Hs. revert b. induction Hs as [|[k o] s Hk _ IH]; intros b Hb; simpl; auto.
  apply IH, within_put, Any.meet_correct; auto. rewrite Hk. now apply enclose_op_correct.
Qed.

Definition is_defined (a : positive -> T) (o : op) : bool :=
  match o with
  | Div _ j => Any.nonzero (a j)
  | Pow i j => Any.lt Any.zero (a i) || Any.le Any.zero (a i) && Any.lt Any.zero (a j)
  | Apply f i => F.is_defined f (a i)
  | _ => true
  end.

Lemma is_defined_correct a v o : encloses a v -> is_defined a o = true -> defined v o.
Proof.
  intros Ha. destruct o as [| | | | | | | | |i j| | |i j|f i|]; cbn [is_defined defined]; auto.
  - intros H. eapply Any.nonzero_correct; eauto.
  - intros [H|[base exponent]%andb_prop]%orb_prop.
    + left. eapply Any.lt_correct; eauto with any.
    + assert (0 <= v i) by (eapply Any.le_correct; eauto with any).
      assert (0 < v j) by (eapply Any.lt_correct; eauto with any). lra.
  - intros H. eapply F.is_defined_correct; eauto.
Qed.

(** ** An operation need only be defined where its guard holds. *)

(** Pairs [(i, j)] with [v i <= v j] wherever the test has the given outcome. *)
Fixpoint orders (t : test) (outcome : bool) : list (positive * positive) :=
  match t, outcome with
  | (Less i j | LessEq i j), true => [(i, j)]
  | (Less i j | LessEq i j), false => [(j, i)]
  | Equal i j, true => [(i, j); (j, i)]
  | Not t, _ => orders t (negb outcome)
  | And s t, true | Or s t, false => orders s outcome ++ orders t outcome
  | _, _ => []
  end.

Definition ordered (v : valuation) := Forall (fun '(i, j) => v i <= v j).

Lemma orders_correct v t outcome : holds v t = outcome -> ordered v (orders t outcome).
Proof.
  unfold ordered. intros <-.
  induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; simpl.
  - constructor.
  - case Rlt_bool_spec; constructor; auto; lra.
  - case Rle_bool_spec; constructor; auto; lra.
  - case Req_bool_spec; intros; repeat apply Forall_cons; auto; lra.
  - now rewrite negb_involutive.
  - destruct (holds v s), (holds v t); simpl; auto. now apply Forall_app.
  - destruct (holds v s), (holds v t); simpl; auto. now apply Forall_app.
Qed.

(** A node's operation, and how an enclosure of its true result encloses the node's value. *)
Definition lookup_in := positive -> option (op * (T -> T)).

Definition faithful_lookup (g : lookup_in) (v : valuation) := forall k o deliver,
  g k = Some (o, deliver) ->
  exists x, forall z, contains z (meaning x v o) -> contains (deliver z) (v k).

Definition narrow_node (a : positive -> T) k (r : T) (fact : positive * positive) :=
  let (i, j) := fact in
  if Pos.eqb k i then Any.meet r (Any.up_to (a j))
  else if Pos.eqb k j then Any.meet r (Any.from (a i)) else r.

Definition narrow_difference (o : op) (r : T) (fact : positive * positive) :=
  match o, fact with
  | Sub l m, (i, j) => if Pos.eqb l j && Pos.eqb m i then Any.meet r (Any.from Any.zero) else r
  | _, _ => r
  end.

(** Node [k] again, [depth] operations deep, now that the facts are known. *)
Fixpoint narrowed (depth : nat) (g : lookup_in) a facts (k : positive) : T :=
  let plain := fold_left (narrow_node a k) facts (a k) in
  match depth, g k with
  | O, _ | _, None | _, Some (If _ _ _, _) => plain
  | S depth, Some (o, deliver) =>
      let z := enclose_op (narrowed depth g a facts) o in
      Any.meet plain (deliver (fold_left (narrow_difference o) facts z))
  end.

Lemma narrow_all v facts step x r : ordered v facts ->
  (forall r i j, v i <= v j -> contains r x -> contains (step r (i, j)) x) ->
  contains r x -> contains (fold_left step facts r) x.
Proof. intros H Hstep. revert r. induction H as [|[i j] facts Hij _ IH]; simpl; auto. Qed.

Lemma narrowed_correct depth g a facts v :
  faithful_lookup g v -> encloses a v -> ordered v facts -> encloses (narrowed depth g a facts) v.
Proof.
  intros Hg Ha Hfacts.
  assert (plain : forall k, contains (fold_left (narrow_node a k) facts (a k)) (v k)).
  { intros k. apply (narrow_all v); auto. intros r i j Hij Hr. simpl.
    destruct (Pos.eqb_spec k i) as [->|_]; [|destruct (Pos.eqb_spec k j) as [->|_]];
      eauto using Any.meet_correct, Any.up_to_correct, Any.from_correct. }
  induction depth as [|depth IH]; intros k; cbn [narrowed]; auto.
  destruct (g k) as [[o deliver]|] eqn:found; auto.
  assert (again : contains (deliver (fold_left (narrow_difference o) facts
                    (enclose_op (narrowed depth g a facts) o))) (v k)).
  { destruct (Hg _ _ _ found) as [x Hx]. apply Hx, (narrow_all v); auto using enclose_op_correct.
    intros r i j Hij Hr. destruct o as [| | | | | | |l m| | | | | | |]; auto. simpl in *.
    destruct (Pos.eqb_spec l j) as [->|], (Pos.eqb_spec m i) as [->|]; auto.
    apply Any.meet_correct, (Any.from_correct _ 0); auto with any. lra. }
  destruct o; auto using Any.meet_correct.
Qed.

Definition never_runs (a : positive -> T) (t : test) : bool :=
  match decide a t with Some false => true | _ => false end.

Lemma never_runs_correct a v t : encloses a v -> never_runs a t = true -> holds v t = false.
Proof.
  unfold never_runs. intros Ha H. apply (decide_correct a); auto.
  now destruct (decide a t) as [[|]|].
Qed.

Definition guarded_safe (g : lookup_in) (a : positive -> T) (n : node) : bool :=
  if is_defined a (operation n) then true
  else if never_runs a (guard n) then true
  else match orders (guard n) true with
       | [] => false
       | facts => is_defined (narrowed 5 g a facts) (operation n)
       end.

Lemma guarded_safe_correct g a v n : faithful_lookup g v -> encloses a v ->
  guarded_safe g a n = true -> holds v (guard n) = true -> defined v (operation n).
Proof.
  unfold guarded_safe. intros Hg Ha H runs.
  destruct (is_defined a _) eqn:plain; [now apply (is_defined_correct a)|].
  destruct (never_runs _ _) eqn:never.
  - now rewrite (never_runs_correct _ _ _ Ha never) in runs.
  - apply orders_correct in runs. destruct (orders _ _) as [|fact facts]; [easy|].
    eapply is_defined_correct; [|exact H]. now apply narrowed_correct.
Qed.

(** The lookup for exact values. *)
Definition exact_lookup (graph : trie node) : lookup_in :=
  fun k => match find graph k with Some n => Some (operation n, fun z => z) | None => None end.

Lemma exact_lookup_correct s v : exact_run s v -> faithful_lookup (exact_lookup (of_pairs s)) v.
Proof.
  unfold exact_lookup, exact_run. rewrite Forall_forall. intros Hs k o deliver.
  destruct (Table.find _ k) as [n|] eqn:found; intros [= <- <-].
  exists (v k). now rewrite <- (Hs _ (find_of_pairs _ _ _ found)).
Qed.

End AnyArithmetic.

(** ** On primitive floats *)

Notation box := (trie interval).
Notation lookup := (@lookup_in interval).

#[export] Hint Extern 0 (contains F.pi _) => apply F.pi_correct : interval.
#[export] Hint Extern 1 (contains (F.enclose ?f _) _) => apply (F.enclose_correct f) : interval.
#[export] Hint Extern 1 (contains (F.pow _ _) _) => apply F.pow_correct : interval.
#[export] Hint Extern 1 (contains (F.coefficient _ _ _) _) => apply F.coefficient_correct
  : interval.
