(** * Plain interval enclosures of operations, tests and domains. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Interval Functions.
Import ListNotations.
Open Scope R_scope.

Definition encloses (a : positive -> interval) (v : valuation) := forall k, contains (a k) (v k).

Definition box := trie interval.
Definition range : box -> positive -> interval := get I.whole.
Definition within (v : valuation) (b : box) := encloses (range b) v.

Lemma within_empty v : within v Empty.
Proof. intros k. apply I.whole_correct. Qed.

Lemma within_put v b k a : within v b -> contains a (v k) -> within v (put b k a).
Proof. exact (put_everywhere (fun k a => contains a (v k)) _ _ _ _). Qed.

(** The outcome of a test, if it is the same all over the enclosures. *)
Fixpoint decide (a : positive -> interval) (t : test) : option bool :=
  match t with
  | Always => Some true
  | Less i j =>
      if I.lt (a i) (a j) then Some true else if I.le (a j) (a i) then Some false else None
  | LessEq i j =>
      if I.le (a i) (a j) then Some true else if I.lt (a j) (a i) then Some false else None
  | Equal i j =>
      if I.le (a i) (a j) && I.le (a j) (a i) then Some true
      else if I.lt (a i) (a j) || I.lt (a j) (a i) then Some false else None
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
  assert (le : forall i j, I.le (a i) (a j) = true -> v i <= v j)
    by (intros i j H; eapply I.le_correct; eauto).
  assert (lt : forall i j, I.lt (a i) (a j) = true -> v i < v j)
    by (intros i j H; eapply I.lt_correct; eauto).
  revert b. induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; intros b; simpl.
  - congruence.
  - destruct (I.lt _ _) eqn:yes; [|destruct (I.le _ _) eqn:no]; intros [= <-];
      auto using Rlt_bool_true, Rlt_bool_false.
  - destruct (I.le _ _) eqn:yes; [|destruct (I.lt _ _) eqn:no]; intros [= <-];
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

Definition enclose_op (a : positive -> interval) (o : op) : interval :=
  match o with
  | Input => I.whole
  | Const c => I.of_Q (rational_of c)
  | Pi => F.pi
  | Copy i => a i
  | Neg i => I.neg (a i)
  | Abs i => I.abs (a i)
  | Add i j => I.add (a i) (a j)
  | Sub i j => I.sub (a i) (a j)
  | Mul i j => if Pos.eqb i j then I.sqr (a i) else I.mul (a i) (a j)
  | Div i j => I.div (a i) (a j)
  | Min i j => I.min (a i) (a j)
  | Max i j => I.max (a i) (a j)
  | Pow i j => F.pow (a i) (a j)
  | Apply f i => F.enclose f (a i)
  | If t yes no =>
      match decide a t with
      | Some true => a yes
      | Some false => a no
      | None => I.hull (a yes) (a no)
      end
  end.

Lemma literal_correct c : contains (I.of_Q (rational_of c)) (real_of c).
Proof. rewrite <- rational_of_correct. apply I.of_Q_correct. Qed.

Create HintDb interval discriminated.
#[export] Hint Resolve I.whole_correct I.zero_correct I.one_correct I.point_correct I.of_Q_correct
  I.pow2_correct I.neg_correct I.abs_correct I.sqrt_correct I.add_correct I.sub_correct
  I.mul_correct I.div_correct I.min_correct I.max_correct I.meet_correct F.pi_correct
  F.enclose_correct F.pow_correct F.coefficient_correct literal_correct : interval.

Lemma enclose_op_correct a v x o : encloses a v -> contains (enclose_op a o) (meaning x v o).
Proof.
  intros Ha. pose proof Ha as each. unfold encloses in each.
  destruct o as [| | | | | | | |i j| | | | | |t yes no]; cbn [enclose_op meaning];
    auto with interval.
  - destruct (Pos.eqb_spec i j) as [->|]; auto using I.sqr_correct with interval.
  - destruct (decide a t) as [b|] eqn:decided.
    + rewrite (decide_correct _ _ _ _ Ha decided). now destruct b.
    + apply I.hull_correct. destruct (holds v t); auto.
Qed.

(** Evaluate the steps in turn, keeping what the box already says of each. *)
Fixpoint enclose (s : list (positive * op)) (b : box) : box :=
  match s with
  | [] => b
  | (k, o) :: s => enclose s (put b k (I.meet (enclose_op (range b) o) (range b k)))
  end.

Definition equations (v : valuation) : list (positive * op) -> Prop :=
  Forall (fun '(k, o) => v k = meaning (v k) v o).

Lemma enclose_correct s v b : equations v s -> within v b -> within v (enclose s b).
Proof.
  intros Hs. revert b. induction Hs as [|[k o] s Hk _ IH]; intros b Hb; simpl; auto.
  apply IH, within_put, I.meet_correct; auto. rewrite Hk. now apply enclose_op_correct.
Qed.

Definition is_defined (a : positive -> interval) (o : op) : bool :=
  match o with
  | Div _ j => I.nonzero (a j)
  | Pow i j => I.lt I.zero (a i) || I.le I.zero (a i) && I.lt I.zero (a j)
  | Apply f i => F.is_defined f (a i)
  | _ => true
  end.

Lemma is_defined_correct a v o : encloses a v -> is_defined a o = true -> defined v o.
Proof.
  intros Ha. destruct o as [| | | | | | | | |i j| | |i j|f i|]; cbn [is_defined defined]; auto.
  - intros H. eapply I.nonzero_correct; eauto.
  - intros [H|[base exponent]%andb_prop]%orb_prop.
    + left. eapply I.lt_correct; eauto with interval.
    + assert (0 <= v i) by (eapply I.le_correct; eauto with interval).
      assert (0 < v j) by (eapply I.lt_correct; eauto with interval). lra.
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
Definition lookup := positive -> option (op * (interval -> interval)).

Definition faithful_lookup (g : lookup) (v : valuation) := forall k o deliver,
  g k = Some (o, deliver) ->
  exists x, forall z, contains z (meaning x v o) -> contains (deliver z) (v k).

Definition narrow_node (a : positive -> interval) k (r : interval) (fact : positive * positive) :=
  let (i, j) := fact in
  if Pos.eqb k i then I.meet r (I.up_to (a j))
  else if Pos.eqb k j then I.meet r (I.from (a i)) else r.

Definition narrow_difference (o : op) (r : interval) (fact : positive * positive) :=
  match o, fact with
  | Sub l m, (i, j) => if Pos.eqb l j && Pos.eqb m i then I.meet r (I.from I.zero) else r
  | _, _ => r
  end.

(** Node [k] again, [depth] operations deep, now that the facts are known. *)
Fixpoint narrowed (depth : nat) (g : lookup) a facts (k : positive) : interval :=
  let plain := fold_left (narrow_node a k) facts (a k) in
  match depth, g k with
  | O, _ | _, None | _, Some (If _ _ _, _) => plain
  | S depth, Some (o, deliver) =>
      let z := enclose_op (narrowed depth g a facts) o in
      I.meet plain (deliver (fold_left (narrow_difference o) facts z))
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
      eauto using I.meet_correct, I.up_to_correct, I.from_correct. }
  induction depth as [|depth IH]; intros k; cbn [narrowed]; auto.
  destruct (g k) as [[o deliver]|] eqn:found; auto.
  assert (again : contains (deliver (fold_left (narrow_difference o) facts
                    (enclose_op (narrowed depth g a facts) o))) (v k)).
  { destruct (Hg _ _ _ found) as [x Hx]. apply Hx, (narrow_all v); auto using enclose_op_correct.
    intros r i j Hij Hr. destruct o as [| | | | | | |l m| | | | | | |]; auto. simpl in *.
    destruct (Pos.eqb_spec l j) as [->|], (Pos.eqb_spec m i) as [->|]; auto.
    apply I.meet_correct, (I.from_correct _ 0); auto with interval. lra. }
  destruct o; auto using I.meet_correct.
Qed.

Definition never_runs (a : positive -> interval) (t : test) : bool :=
  match decide a t with Some false => true | _ => false end.

Lemma never_runs_correct a v t : encloses a v -> never_runs a t = true -> holds v t = false.
Proof.
  unfold never_runs. intros Ha H. apply (decide_correct a); auto.
  now destruct (decide a t) as [[|]|].
Qed.

Definition guarded_safe (g : lookup) (a : positive -> interval) (n : node) : bool :=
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
Definition exact_lookup (graph : trie node) : lookup :=
  fun k => match find graph k with Some n => Some (operation n, fun z => z) | None => None end.

Lemma find_of_pairs {A} (l : list (positive * A)) k a :
  Table.find (of_pairs l) k = Some a -> In (k, a) l.
Proof.
  induction l as [|[j b] l IH]; cbn [of_pairs]; [easy|]. rewrite find_put.
  destruct (Pos.eqb_spec k j) as [->|]; [intros [= ->]|]; simpl; auto.
Qed.

Lemma exact_lookup_correct s v : exact_run s v -> faithful_lookup (exact_lookup (of_pairs s)) v.
Proof.
  unfold exact_lookup, exact_run. rewrite Forall_forall. intros Hs k o deliver.
  destruct (Table.find _ k) as [n|] eqn:found; intros [= <- <-].
  exists (v k). now rewrite <- (Hs _ (find_of_pairs _ _ _ found)).
Qed.
