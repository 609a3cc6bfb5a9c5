(** * Evaluate a graph in any algebra of models, beside its plain enclosure.

    A model describes one real number in terms of the deviations of the variables at one point,
    so that no function of the variables need be differentiable, or even continuous. *)

From Coq Require Import Reals Lra List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Functions Enclose Scope.
Import ListNotations.
Open Scope R_scope.

(** Unlike [repeat split], this leaves [contains] whole. *)
Ltac splits := repeat match goal with |- _ /\ _ => split end.

(** ** The functions that are expanded in series. *)

Inductive curve := Reciprocal | Elementary (f : func).

Definition follow (c : curve) (x : R) : R :=
  match c with Reciprocal => 1 / x | Elementary f => apply f x end.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

Definition is_smooth (c : curve) : T -> bool :=
  match c with Reciprocal => Any.nonzero | Elementary f => F.is_smooth f end.

Fixpoint alternating (u : T) (n : nat) : T :=
  match n with O => u | S n => Any.neg (Any.mul u (alternating u n)) end.

(** The [n]th Taylor coefficient. *)
Definition term (c : curve) (n : nat) (a : T) : T :=
  match c, n with
  | Reciprocal, _ => alternating (Any.div Any.one a) n
  | Elementary f, O => F.enclose f a
  | Elementary f, _ => F.coefficient f n a
  end.

Lemma hull_left a b x : contains a x -> contains (Any.hull a b) x.
Proof. auto using Any.hull_correct. Qed.

Lemma hull_right a b x : contains b x -> contains (Any.hull a b) x.
Proof. auto using Any.hull_correct. Qed.

Lemma expand_linear c a b x y :
  is_smooth c (Any.hull a b) = true -> contains a y -> contains b x ->
  exists t0 t1 t2, contains (term c 0 b) t0 /\ contains (term c 1 b) t1 /\
    contains (term c 2 (Any.hull a b)) t2 /\ follow c y = t0 + (t1 + t2 * (y - x)) * (y - x).
Proof.
  intros smooth Hy%(hull_left _ b) Hx. pose proof (hull_right a _ _ Hx) as Hx'.
  destruct c as [|f]; cbn [is_smooth term alternating follow] in *.
  - exists (1 / x), (- (1 / x * (1 / x))), (- (1 / x * - (1 / x * (1 / y)))).
    splits; auto 9 with any. field. eauto using Any.nonzero_correct.
  - destruct (F.taylor_1 _ _ _ _ smooth Hx' Hy) as (t & Ht & ->).
    exists (apply f x), (F.taylor f 1 x), (F.taylor f 2 t). splits; auto with any. ring.
Qed.

Lemma expand_quadratic c a b x y :
  is_smooth c (Any.hull a b) = true -> contains a y -> contains b x ->
  exists t0 t1 t2 t3, contains (term c 0 b) t0 /\ contains (term c 1 b) t1 /\
    contains (term c 2 b) t2 /\ contains (term c 3 (Any.hull a b)) t3 /\
    follow c y = t0 + t3 * ((y - x) * ((y - x) * (y - x))) + (y - x) * (t1 + t2 * (y - x)).
Proof.
  intros smooth Hy%(hull_left _ b) Hx. pose proof (hull_right a _ _ Hx) as Hx'.
  destruct c as [|f]; cbn [is_smooth term alternating follow] in *.
  - pose (next z := - (1 / x * z)).
    exists (1 / x), (next (1 / x)), (next (next (1 / x))), (next (next (next (1 / y)))).
    unfold next. splits; auto 12 with any. field. eauto using Any.nonzero_correct.
  - destruct (F.taylor_2 _ _ _ _ smooth Hx' Hy) as (t & Ht & ->).
    exists (apply f x), (F.taylor f 1 x), (F.taylor f 2 x), (F.taylor f 3 t).
    splits; auto with any. ring.
Qed.

(** ** Algebras *)

(** [times] is also given the range of its second operand, and [along] those of its argument and
    its result. [bound] is used at every node, and the costlier [final] only on the claim. *)
Record algebra (M : Type) := Algebra {
  constant : T -> M;
  opposite : M -> M;
  plus : M -> M -> M;
  times : M -> M -> T -> M;
  along : curve -> M -> T -> T -> M;
  bound : M -> T;
  final : M -> T }.
Arguments Algebra {M}.

Record sound {M} (A : algebra M) (describes : M -> R -> Prop) : Prop := {
  constant_correct : forall a x, contains a x -> describes (constant _ A a) x;
  opposite_correct : forall m x, describes m x -> describes (opposite _ A m) (- x);
  plus_correct : forall m n x y, describes m x -> describes n y -> describes (plus _ A m n) (x + y);
  times_correct : forall m n b x y,
    describes m x -> describes n y -> contains b y -> describes (times _ A m n b) (x * y);
  along_correct : forall c m a r x, describes m x -> contains a x -> contains r (follow c x) ->
    describes (along _ A c m a r) (follow c x);
  bound_correct : forall m x, describes m x -> contains (bound _ A m) x;
  final_correct : forall m x, describes m x -> contains (final _ A m) x }.

(** With models that say nothing, what remains is plain interval arithmetic. *)
Definition no_models : algebra unit :=
  Algebra (fun _ => tt) (fun _ => tt) (fun _ _ => tt) (fun _ _ _ => tt) (fun _ _ _ _ => tt)
    (fun _ => Any.whole) (fun _ => Any.whole).

Lemma no_models_sound : sound no_models (fun _ _ => True).
Proof. split; simpl; auto with any. Qed.

Lemma max_by_chord s x y :
  Rmax x y = x * s + y * (1 - s) + ((1 - s) * Rmax 0 (x - y) + s * Rmax 0 (- (x - y))).
Proof.
  unfold Rmax. repeat destruct Rle_dec; try lra; replace y with x by lra; ring.
Qed.

Section Evaluation.

Context {M : Type} (A : algebra M).

Let constant := constant _ A.
Let opposite := opposite _ A.
Let plus := plus _ A.
Let times := times _ A.
Let along := along _ A.

(** [source] is the operation that gave the value, or [Input] if there is none to look into. *)
Record value := Value { span : T; model : M; source : op }.

Definition fixed (a : T) : value := Value a (constant a) Input.
Definition tightened (a : T) (m : M) (o : op) := Value (Any.meet a (bound _ A m)) m o.

(** A model of the greater of two numbers whose difference lies in [gap]. *)
Definition greater (m n : M) (gap : T) : M :=
  let s := Any.point (Any.chord gap) in
  let r := Any.sub Any.one s in
  plus (plus (times m (constant s) s) (times n (constant r) r))
    (constant (Any.add (Any.mul r (Any.max Any.zero gap))
                       (Any.mul s (Any.max Any.zero (Any.neg gap))))).

Definition raised (x y : value) (result : T) : M :=
  if Any.lt Any.zero (span x) then
    let l := F.enclose Log (span x) in
    along (Elementary Exp) (times (model y) (along (Elementary Log) (model x) (span x) l) l)
      (Any.mul (span y) l) result
  else constant result.

(** An undecided conditional is one branch, plus a jump to the other where that one runs.
    The jump is enclosed under the test, so it vanishes when only a face of the box takes it. *)
Definition branching (at_ : positive -> value) (t : test) (yes no : positive) : T * M :=
  let under outcome :=
    narrowed 5 (fun k => Some (source (at_ k), fun z => z)) (fun k => span (at_ k))
      (orders t outcome) in
  let (taken, spared) := (under true yes, under false no) in
  let to_no := Any.hull Any.zero (Any.sub spared (under false yes)) in
  let to_yes := Any.hull Any.zero (Any.sub taken (under true no)) in
  (Any.hull taken spared,
   if Any.narrower to_no to_yes
   then plus (model (at_ yes)) (constant to_no) else plus (model (at_ no)) (constant to_yes)).

Definition operate (at_ : positive -> value) (given : T) (o : op) : value :=
  let a k := span (at_ k) in
  let m k := model (at_ k) in
  let plain := Any.meet (enclose_op a o) given in
  let by_model result := tightened plain result o in
  match o with
  | Input | Const _ | Pi => by_model (constant plain)
  | Copy i => by_model (m i)
  | Neg i => by_model (opposite (m i))
  | Abs i => by_model (greater (m i) (opposite (m i)) (Any.add (a i) (a i)))
  | Add i j => by_model (plus (m i) (m j))
  | Sub i j => by_model (plus (m i) (opposite (m j)))
  | Mul i j => by_model (times (m i) (m j) (a j))
  | Div i j =>
      let r := Any.div Any.one (a j) in by_model (times (m i) (along Reciprocal (m j) (a j) r) r)
  | Min i j => by_model (opposite (greater (opposite (m i)) (opposite (m j)) (Any.sub (a j) (a i))))
  | Max i j => by_model (greater (m i) (m j) (Any.sub (a i) (a j)))
  | Pow i j => by_model (raised (at_ i) (at_ j) plain)
  | Apply f i => by_model (along (Elementary f) (m i) (a i) plain)
  | If t yes no =>
      match decide a t with
      | Some outcome => by_model (m (if outcome then yes else no))
      | None => let (either, result) := branching at_ t yes no in
                tightened (Any.meet plain either) result o
      end
  end.

(** A node that is neither a variable nor a step is a constant, whose range is in the box. *)
Definition read (b : trie T) (table : trie value) (k : positive) : value :=
  match Table.find table k with Some x => x | None => fixed (range b k) end.

Definition seed := (expr * T * M)%type.

Definition plant (table : trie value) (s : seed) : trie value :=
  match s with (Ref k, a, m) => put table k (Value a m Input) | _ => table end.

Definition step (b : trie T) (table : trie value) (s : positive * op) : trie value :=
  put table (fst s) (operate (read b table) (range b (fst s)) (snd s)).

Definition evaluate (b : trie T) (seeds : list seed) (steps : list (positive * op)) :=
  read b (fold_left (step b) steps (fold_left plant seeds Empty)).

Definition difference (x y : value) : value :=
  tightened (Any.sub (span x) (span y)) (plus (model x) (opposite (model y))) Input.

Definition product (x y : value) (square : bool) : value :=
  tightened (if square then Any.sqr (span x) else Any.mul (span x) (span y))
    (times (model x) (model y) (span y)) Input.

Fixpoint value_of (seeds : list seed) (at_ : positive -> value) (e : expr) : value :=
  match e with
  | Ref k => at_ k
  | Number q => fixed (Any.of_Q q)
  | Plus a b =>
      let (x, y) := (value_of seeds at_ a, value_of seeds at_ b) in
      tightened (Any.add (span x) (span y)) (plus (model x) (model y)) Input
  | Minus a b => difference (value_of seeds at_ a) (value_of seeds at_ b)
  | Times a b => product (value_of seeds at_ a) (value_of seeds at_ b) (same a b)
  | Call f a =>
      match List.find (fun s => same e (fst (fst s))) seeds with
      | Some (_, range, m) => Value range m Input
      | None =>
          let x := value_of seeds at_ a in
          let plain := F.enclose f (span x) in
          tightened plain (along (Elementary f) (model x) (span x) plain) Input
      end
  end.

(** Whether the claim, less a nonnegative combination of the facts, is at least 0. *)
Definition exceeds (of : expr -> value) (claim : expr) (facts : list (expr * Any.number)) : bool :=
  let less x used := difference x (product (fixed (Any.point (snd used))) (of (fst used)) false) in
  let rest := fold_left less facts (of claim) in
  forallb (fun used => Any.le Any.zero (Any.point (snd used))) facts &&
  Any.le Any.zero (Any.meet (span rest) (final _ A (model rest))).

(** ** Soundness *)

Context (describes : M -> R -> Prop) (HA : sound A describes) (v : valuation).

Definition fits (x : value) (r : R) : Prop := contains (span x) r /\ describes (model x) r.

Definition all_fit (at_ : positive -> value) : Prop :=
  forall k, fits (at_ k) (v k) /\ v k = meaning (v k) v (source (at_ k)).

Definition true_seed (s : seed) : Prop :=
  let '(e, a, m) := s in contains a (eval v e) /\ describes m (eval v e).

Let Hconstant := constant_correct _ _ HA.
Let Hopposite := opposite_correct _ _ HA.
Let Hplus := plus_correct _ _ HA.
Let Htimes := times_correct _ _ HA.
Let Halong := along_correct _ _ HA.

Lemma fixed_correct a r : contains a r -> fits (fixed a) r.
Proof. split; [assumption|now apply Hconstant]. Qed.

Lemma tightened_correct a m o r : contains a r -> describes m r -> fits (tightened a m o) r.
Proof. split; [apply Any.meet_correct; [|apply (bound_correct _ _ HA)]|]; assumption. Qed.

Lemma greater_correct m n gap x y :
  describes m x -> describes n y -> contains gap (x - y) -> describes (greater m n gap) (Rmax x y).
Proof.
  intros Hm Hn Hgap. destruct Any.point_correct as [val Hval].
  rewrite (max_by_chord (val (Any.chord gap))).
  repeat apply Hplus; try apply Htimes; try apply Hconstant; auto 6 with any.
Qed.

Lemma raised_correct x y result a b : fits x a -> fits y b -> contains result (power a b) ->
  describes (raised x y result) (power a b).
Proof.
  intros [Ha Hx] [Hb Hy]. unfold raised. destruct (Any.lt _ _) eqn:positive; [|apply Hconstant].
  unfold power.
  rewrite Rlt_bool_true by exact (Any.lt_correct _ _ _ _ positive Any.zero_correct Ha).
  pose proof (F.enclose_correct Log _ _ Ha) as Hlog. intros Hresult.
  apply (Halong (Elementary Exp)); auto with any;
    apply Htimes; auto; now apply (Halong (Elementary Log)).
Qed.

Lemma branching_correct at_ t yes no : all_fit at_ ->
  let r := if holds v t then v yes else v no in
  contains (fst (branching at_ t yes no)) r /\ describes (snd (branching at_ t yes no)) r.
Proof.
  intros Hat r. unfold branching. set (under := narrowed 5 _ _).
  assert (narrow : forall k, contains (under (orders t (holds v t)) k) (v k)).
  { apply narrowed_correct; [|intros k; apply Hat|now apply orders_correct].
    intros k o deliver [= <- <-]. exists (v k). now rewrite <- (proj2 (Hat k)). }
  assert (from : forall k jump, contains jump (r - v k) ->
                   describes (plus (model (at_ k)) (constant jump)) r).
  { intros k jump Hjump. replace r with (v k + (r - v k)) by ring.
    apply Hplus; [apply Hat|now apply Hconstant]. }
  assert (none : forall a x, contains (Any.hull Any.zero a) (x - x)).
  { intros a x. rewrite Rminus_diag_eq; auto using hull_left with any. }
  clearbody under. subst r. cbn [fst snd]. split.
  - destruct (holds v t); auto using hull_left, hull_right.
  - destruct (Any.narrower _ _), (holds v t); apply from; auto using hull_right with any.
Qed.

Lemma operate_correct at_ given o x : all_fit at_ -> contains given (meaning x v o) ->
  fits (operate at_ given o) (meaning x v o) /\ source (operate at_ given o) = o.
Proof.
  intros Hat Hgiven. unfold operate.
  assert (Ha : forall k, contains (span (at_ k)) (v k)) by apply Hat.
  assert (Hm : forall k, describes (model (at_ k)) (v k)) by apply Hat.
  pose proof (Any.meet_correct _ _ _ (enclose_op_correct _ v x o Ha) Hgiven) as Hplain.
  set (plain := Any.meet _ given) in *. clearbody plain.
  destruct o as [|c| |i|i|i|i j|i j|i j|i j|i j|i j|i j|f i|t yes no]; cbn [meaning] in *.
  1-14: split; [apply tightened_correct; [exact Hplain|]|reflexivity].
  1-3: now apply Hconstant.
  - apply Hm.
  - now apply Hopposite.
  - replace (Rabs (v i)) with (Rmax (v i) (- v i))
      by (unfold Rmax, Rabs; destruct Rle_dec, Rcase_abs; lra).
    apply greater_correct; [apply Hm|now apply Hopposite|].
    replace (v i - - v i) with (v i + v i) by ring. auto with any.
  - now apply Hplus.
  - apply Hplus; [apply Hm|now apply Hopposite].
  - now apply Htimes.
  - replace (v i / v j) with (v i * (1 / v j)) by (unfold Rdiv; ring).
    apply Htimes; [|apply (Halong Reciprocal)|]; cbn [follow]; auto with any.
  - replace (Rmin (v i) (v j)) with (- Rmax (- v i) (- v j))
      by (unfold Rmax, Rmin; repeat destruct Rle_dec; lra).
    apply Hopposite, greater_correct; try now apply Hopposite.
    replace (- v i - - v j) with (v j - v i) by ring. auto with any.
  - apply greater_correct; auto with any.
  - apply raised_correct; auto; apply Hat.
  - now apply (Halong (Elementary f)).
  - destruct (decide _ t) as [outcome|] eqn:decided.
    + split; [apply tightened_correct; [exact Hplain|]|reflexivity].
      rewrite (decide_correct _ v _ _ Ha decided). now destruct outcome.
    + destruct (branching_correct at_ t yes no Hat) as [Heither Hresult].
      destruct (branching _ _ _ _). split; [|reflexivity].
      apply tightened_correct; auto with any.
Qed.

Lemma read_put b table k x : all_fit (read b table) ->
  fits x (v k) -> v k = meaning (v k) v (source x) -> all_fit (read b (put table k x)).
Proof.
  intros Htable Hx equation j. unfold read. rewrite find_put.
  destruct (Pos.eqb_spec j k) as [->|]; [now split|apply Htable].
Qed.

Lemma step_correct b table k o : within v b -> v k = meaning (v k) v o ->
  all_fit (read b table) -> all_fit (read b (step b table (k, o))).
Proof.
  intros Hb equation Htable. unfold step. cbn [fst snd].
  destruct (operate_correct _ (range b k) o (v k) Htable) as [Hfits Hsource].
  - rewrite <- equation. apply Hb.
  - rewrite <- equation in Hfits. apply read_put; auto. now rewrite Hsource.
Qed.

Lemma evaluate_correct b seeds steps :
  within v b -> Forall true_seed seeds -> equations v steps -> all_fit (evaluate b seeds steps).
Proof.
  unfold equations. rewrite !Forall_forall. intros Hb Hseeds Hsteps.
  repeat apply (fold_left_keeps (fun table => all_fit (read b table))).
  - intros table [k o] equation%Hsteps. now apply step_correct.
  - intros table [[e a] m] Hseed%Hseeds Htable. destruct e as [k| | | | |]; auto.
    now apply read_put.
  - intros k. split; [apply fixed_correct, Hb|reflexivity].
Qed.

Lemma difference_correct x y a b : fits x a -> fits y b -> fits (difference x y) (a - b).
Proof.
  intros [] []. apply tightened_correct; auto with any.
  apply Hplus; [assumption|now apply Hopposite].
Qed.

Lemma product_correct x y square a b :
  fits x a -> fits y b -> (square = true -> a = b) -> fits (product x y square) (a * b).
Proof.
  intros [] [] equal. apply tightened_correct; [|now apply Htimes].
  destruct square; auto with any. rewrite <- equal; auto using Any.sqr_correct.
Qed.

Lemma value_of_correct seeds at_ e :
  Forall true_seed seeds -> all_fit at_ -> fits (value_of seeds at_ e) (eval v e).
Proof.
  rewrite Forall_forall. intros Hseeds Hat.
  induction e as [k|q|a [] b []|a IHa b IHb|a IHa b IHb|f a [Ha Hm]]; cbn [value_of].
  - apply Hat.
  - apply fixed_correct, Any.of_Q_correct.
  - apply tightened_correct; [now apply Any.add_correct|now apply Hplus].
  - now apply difference_correct.
  - apply product_correct; auto. now intros ->%same_correct.
  - destruct (List.find _ _) as [[[atom range] m]|] eqn:found.
    + apply find_some in found as [Hseed%Hseeds ->%same_correct]. exact Hseed.
    + pose proof (F.enclose_correct f _ _ Ha).
      apply tightened_correct; [assumption|now apply (Halong (Elementary f))].
Qed.

Lemma exceeds_correct of claim facts : (forall e, fits (of e) (eval v e)) ->
  Forall (fun used => 0 <= eval v (fst used)) facts ->
  exceeds of claim facts = true -> 0 <= eval v claim.
Proof.
  unfold exceeds. rewrite andb_true_iff, forallb_forall, Forall_forall. intros Hof Hfacts.
  set (rest := fold_left _ _ _). intros [Hweights Hrest]. destruct Any.point_correct as [val Hval].
  assert (exists r, fits rest r /\ r <= eval v claim) as (r & [Hspan Hmodel] & below).
  { apply (fold_left_keeps (fun x => exists r, fits x r /\ r <= eval v claim)).
    - intros x [e w] used (r & Hx & below). exists (r - val w * eval v e). split.
      + apply difference_correct, product_correct; auto using fixed_correct with any. easy.
      + pose proof (Any.le_correct _ _ _ _ (Hweights _ used) Any.zero_correct (Hval w)).
        specialize (Hfacts _ used). simpl in Hfacts. nra.
    - exists (eval v claim). auto using Rle_refl. }
  apply Rle_trans with (2 := below), (Any.le_correct _ _ _ _ Hrest Any.zero_correct).
  apply Any.meet_correct; [exact Hspan|now apply (final_correct _ _ HA)].
Qed.

End Evaluation.
End AnyArithmetic.

Arguments Algebra {T M}.
