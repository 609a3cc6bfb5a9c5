(** * Taylor models of any degree, in any arithmetic, as an algebra of models.

    Where variable 0 is known to be positive, a model may be divided by a power of it. So a quotient
    whose two sides vanish has a model, and so has a number that grows without bound. *)

From Coq Require Import Reals QArith Qreals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Functions Enclose Scope ModelAlgebra.
From Certify Require Import Derivatives IntervalPolynomials.
Import ListNotations.
Open Scope R_scope.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

(** [D] holds the variables' ranges. [apart] says that variable 0 is positive. *)
Variables (degree : nat) (D : list T) (apart : bool).

(** ** Functions of a polynomial *)

Definition product_of (a b : poly T) := multiply D (S degree) a b.

Definition compose (l : list T) (u : poly T) : poly T :=
  fold_right (fun t rest => add (Coefficient t) (product_of u rest)) Nil l.

(** [a] encloses the argument, and [r] the result. *)
Definition expand (c : curve) (p : poly T) (a r : T) : poly T :=
  let (centre, u) := head p in
  if vanishes u then Coefficient r
  else match series c degree centre a with Some l => compose l u | None => Coefficient r end.

(** ** Poles *)

(** [Over k p] is [p] over the [k]th power of variable 0. *)
Record laurent := Over { pole : nat; numerator : poly T }.

Fixpoint cancel (k : nat) (p : poly T) : laurent :=
  match k with
  | S j => match factor p with Some q => cancel j q | None => Over k p end
  | O => Over k p
  end.

(** How often variable 0 divides [p], and the quotient. *)
Fixpoint root_order (p : poly T) : nat * poly T :=
  match p with
  | Horner O a q => if vanishes a then let (j, rest) := root_order q in (S j, rest) else (O, p)
  | _ => (O, p)
  end.

Definition raise (j : nat) (p : poly T) : poly T := Nat.iter j (shift 0) p.
Definition fixed_at (a : T) : laurent := Over 0 (Coefficient a).
Definition negated (m : laurent) : laurent := Over (pole m) (negate (numerator m)).

Definition sum_of (m n : laurent) : laurent :=
  let k := Nat.max (pole m) (pole n) in
  cancel k (add (raise (k - pole m) (numerator m)) (raise (k - pole n) (numerator n))).

(** Powers of variable 0 are cancelled first, so that they use up none of the degree. *)
Definition times_of (m n : laurent) : laurent :=
  let a := cancel (pole m + pole n) (numerator m) in
  let b := cancel (pole a) (numerator n) in
  Over (pole b) (product_of (numerator a) (numerator b)).

Definition range_of (m : laurent) : T :=
  Nat.iter (pole m) (fun a => Any.mul a (Any.div Any.one (nth 0 D Any.whole)))
    (span_of D (numerator m)).

Definition reciprocal (m : laurent) (a r : T) : laurent :=
  match (if apart then root_order (numerator m) else (O, numerator m)), pole m with
  | (O, p), O => Over 0 (expand Reciprocal p a r)
  | (j, p), k =>
      let a := span_of D p in cancel j (raise k (expand Reciprocal p a (Any.div Any.one a)))
  end.

(** Has the sign of the number, even where that comes arbitrarily close to 0. *)
Definition sign_of (m : laurent) : T :=
  span_of D (if apart then snd (root_order (numerator m)) else numerator m).

(** [x * ln x], for a positive [x]. *)
Definition entropy (a : T) : T :=
  let root := Any.sqrt (Any.sqrt (Any.sqrt a)) in
  let least := Any.mul (Any.mul (Any.sqrt a) (Any.sqrt (Any.sqrt a))) (Any.mul root (integer
    (-8))) in
  Any.hull least (Any.mul a (Any.max Any.zero (Any.sub a Any.one))).

Definition smoothly (f : func) (m : laurent) (a r : T) : laurent :=
  match pole m with O => Over 0 (expand (Elementary f) (numerator m) a r) | _ => fixed_at r end.

(** Near 0 and infinity: [ln d] is [d * ln d], which is small, over [d]. *)
Definition logarithm (m : laurent) (a r : T) : laurent :=
  let (j, p) := root_order (numerator m) in
  let b := span_of D p in
  if (apart && negb (j =? pole m)%nat && Any.lt Any.zero b &&
      negb (Any.nonzero (nth 0 D Any.whole) && (pole m =? 0)%nat))%bool
  then sum_of (Over 0 (expand (Elementary Log) p b (F.enclose Log b)))
    (Over 1 (Coefficient
      (Any.mul (integer (Z.of_nat j - Z.of_nat (pole m))) (entropy (nth 0 D Any.whole)))))
  else smoothly Log m a r.

Definition root_at_pole (m : laurent) (a r : T) : laurent :=
  let k := Nat.div2 (pole m) in
  let b := span_of D (numerator m) in
  if (Nat.even (pole m) && negb (k =? 0)%nat && Any.le Any.zero b)%bool
  then Over k (expand (Elementary Sqrt) (numerator m) b (Any.sqrt b)) else smoothly Sqrt m a r.

(** An even power of variable 0 comes out of the root. *)
Definition square_root (m : laurent) (a r : T) : laurent :=
  let (j, p) := root_order (numerator m) in
  if (apart && (pole m =? 0)%nat && Nat.even j && negb (j =? 0)%nat)%bool then
    let b := span_of D p in
    if Any.le Any.zero b
    then Over 0 (raise (Nat.div2 j) (expand (Elementary Sqrt) p b (Any.sqrt b)))
    else root_at_pole m a r
  else root_at_pole m a r.

(** [exp x] is the [n]th power of [exp (x / n)], which is at least [x / n]. *)
Definition outgrowing (m : laurent) : laurent :=
  let root := times_of (fixed_at (Any.from (Any.one_over (Pos.of_succ_nat degree)))) m in
  Nat.iter degree (times_of root) root.

Definition exponential (m : laurent) (a r : T) : laurent :=
  if (pole m =? 0)%nat then smoothly Exp m a r
  else if Any.lt Any.zero a then outgrowing m
  else if Any.lt a Any.zero then reciprocal (outgrowing (negated m)) Any.whole Any.whole
  else fixed_at r.

Definition primitive (c : curve) (m : laurent) (a r : T) : laurent :=
  match c with
  | Reciprocal => reciprocal m a r
  | Elementary Log => logarithm m a r
  | Elementary Sqrt => square_root m a r
  | Elementary Exp => exponential m a r
  | Elementary f => smoothly f m a r
  end.

(** ** Functions that are formulas of the others *)

Inductive formula :=
| X | Ratio_of (q : Q) | Sum_of (a b : formula) | Product_of (a b : formula)
| Through (c : curve) (a : formula).

Fixpoint formula_at (x : R) (e : formula) : R :=
  match e with
  | X => x
  | Ratio_of q => Q2R q
  | Sum_of a b => formula_at x a + formula_at x b
  | Product_of a b => formula_at x a * formula_at x b
  | Through c a => follow c (formula_at x a)
  end.

Definition formula_of (c : curve) : option formula :=
  let call f := Through (Elementary f) in
  let plus (n : Z) := Sum_of (Ratio_of (n # 1)) in
  let minus := Product_of (Ratio_of (-1)) in
  let half a b := Product_of (Ratio_of (1 # 2)) (Sum_of a (minus b)) in
  let area n := call Log (Sum_of X (call Sqrt (plus n (Product_of X X)))) in
  match c with
  | Elementary Tan => Some (Product_of (call Sin X) (Through Reciprocal (call Cos X)))
  | Elementary Erfc => Some (plus 1%Z (minus (call Erf X)))
  | Elementary Expm1 => Some (plus (-1)%Z (call Exp X))
  | Elementary Log1p => Some (call Log (plus 1%Z X))
  | Elementary Sinh => Some (half (call Exp X) (call Exp (minus X)))
  | Elementary Tanh => Some (plus 1%Z
      (Product_of (Ratio_of (-2)) (Through Reciprocal (plus 1%Z (call Exp (Sum_of X X))))))
  | Elementary Asinh => Some (area 1%Z)
  | Elementary Acosh => Some (area (-1)%Z)
  | Elementary Atanh => Some (half (call Log (plus 1%Z X)) (call Log (plus 1%Z (minus X))))
  | _ => None
  end.

Lemma formula_of_correct c e x : formula_of c = Some e -> formula_at x e = follow c x.
Proof.
  destruct c as [|[]]; intros [= <-]; cbn [formula_at follow apply];
    rewrite ?Rationals.Q2R_integer; replace (Q2R (1 # 2)) with (/ 2) by (unfold Q2R; simpl; lra);
    match goal with |- _ = ?f x => unfold f end; unfold Rdiv;
    replace (-1 * x) with (- x) by ring; replace (x + x) with (2 * x) by ring;
    rewrite ?(Rplus_comm _ (x * x)), ?(Rplus_comm 1 (exp _)); try reflexivity;
    unfold Rminus; ring.
Qed.

Fixpoint by_formula (m : laurent) (a : T) (e : formula) : laurent * T :=
  let tight n b := (n, Any.meet b (range_of n)) in
  match e with
  | X => (m, a)
  | Ratio_of q => (fixed_at (Any.of_Q q), Any.of_Q q)
  | Sum_of e g =>
      let (x, y) := (by_formula m a e, by_formula m a g) in
      tight (sum_of (fst x) (fst y)) (Any.add (snd x) (snd y))
  | Product_of e g =>
      let (x, y) := (by_formula m a e, by_formula m a g) in
      tight (times_of (fst x) (fst y)) (Any.mul (snd x) (snd y))
  | Through c e =>
      let x := by_formula m a e in
      let r := value_on c (snd x) in tight (primitive c (fst x) (snd x) r) r
  end.

Definition along_of (c : curve) (m : laurent) (a r : T) : laurent :=
  match formula_of c with Some e => fst (by_formula m a e) | None => primitive c m a r end.

Definition precise_algebra : algebra laurent :=
  Algebra fixed_at negated sum_of (fun m n _ => times_of m n) along_of range_of range_of.

(** ** Evaluation, with the tests that signs decide *)

Definition verdict (yes no : bool) (t : test) :=
  if yes then Always else if no then Not Always else t.

Fixpoint settle (m : positive -> laurent) (t : test) : test :=
  let sign i j := sign_of (sum_of (m j) (negated (m i))) in
  match t with
  | Always => t
  | Less i j => let s := sign i j in verdict (Any.lt Any.zero s) (Any.le s Any.zero) t
  | LessEq i j => let s := sign i j in verdict (Any.le Any.zero s) (Any.lt s Any.zero) t
  | Equal i j => verdict false (Any.nonzero (sign i j)) t
  | Not t => Not (settle m t)
  | And s t => And (settle m s) (settle m t)
  | Or s t => Or (settle m s) (settle m t)
  end.

Notation valued := (@value T laurent).

Definition outcome (at_ : positive -> valued) (t : test) : option bool :=
  decide (fun k => span (at_ k)) (settle (fun k => model (at_ k)) t).

(** A choice that the box decides is a copy. Any other is known only by its range. *)
Definition chosen_op (at_ : positive -> valued) (o : op) : op :=
  let pick t yes no :=
    match outcome at_ t with Some true => Copy yes | Some false => Copy no | None => Input end in
  match o with
  | If t yes no => pick t yes no
  | Min i j => pick (LessEq i j) i j
  | Max i j => pick (LessEq i j) j i
  | Abs i =>
      let s := sign_of (model (at_ i)) in
      if Any.le Any.zero s then Copy i else if Any.le s Any.zero then Neg i else Input
  | _ => o
  end.

Definition precise_step (table : trie valued) (s : positive * op) : trie valued :=
  let at_ := read precise_algebra Empty table in
  let o := chosen_op at_ (snd s) in
  let given := match o with Input => enclose_op (fun k => span (at_ k))
    (snd s) | _ => Any.whole end in
  put table (fst s) (operate precise_algebra at_ given o).

Definition evaluated (seeds : list (@seed T laurent)) (steps : list (positive * op)) :=
  read precise_algebra Empty (fold_left precise_step steps (fold_left plant seeds Empty)).

(** Whether the node is defined where it runs. A domain that is a cone needs only signs. *)
Definition is_safe (at_ : positive -> valued) (n : node) : bool :=
  let sign k := sign_of (model (at_ k)) in
  is_defined (fun k => span (at_ k)) (operation n) ||
  match outcome at_ (guard n) with Some false => true | _ => false end ||
  match operation n with
  | Div _ j => Any.nonzero (sign j)
  | Apply Log i | Pow i _ => Any.lt Any.zero (sign i)
  | Apply Sqrt i => Any.le Any.zero (sign i)
  | _ => false
  end.

(** ** Soundness *)

Variable d : nat -> R.
Hypothesis HD : on_box D d.
Hypothesis Hapart : apart = true -> 0 < d O.

Lemma expand_correct c p a r x : gives d p x -> contains a x -> contains r (follow c x) ->
  gives d (expand c p a r) (follow c x).
Proof.
  intros (x0 & Hcentre & Hu)%head_correct Ha Hr. unfold expand. destruct (head p) as [centre u].
  destruct (vanishes u); [exact Hr|]. destruct series as [l|] eqn:found; [|exact Hr].
  destruct (series_correct _ _ _ _ _ _ _ found Hcentre Ha) as (ts & Hts & ->). clear found.
  induction Hts as [|t y l ts Ht _ IH]; [reflexivity|].
  apply (add_correct d (Coefficient t)); [exact Ht|now apply multiply_correct].
Qed.

Definition describes (m : laurent) (x : R) : Prop :=
  (pole m = O \/ apart = true) /\ gives d (numerator m) (d O ^ pole m * x).

Lemma plain_correct p x : describes (Over 0 p) x <-> gives d p x.
Proof. unfold describes. simpl. rewrite Rmult_1_l. clear. tauto. Qed.

Lemma fixed_at_correct a x : contains a x -> describes (fixed_at a) x.
Proof. intros Ha. now apply plain_correct. Qed.

Lemma cancel_correct k x : forall p, describes (Over k p) x -> describes (cancel k p) x.
Proof.
  induction k as [|k IH]; intros p H; [exact H|]. cbn [cancel].
  destruct (factor p) as [q|] eqn:found; [|exact H]. destruct H as [[[=]|yes] Hp].
  destruct (factor_correct _ _ _ _ found Hp) as (y & Hq & E). pose proof (Hapart yes).
  apply IH. split; [now right|]. apply gives_equal with (1 := Hq).
  apply Rmult_eq_reg_l with (d O); [|lra]. rewrite <- E. simpl. ring.
Qed.

Lemma root_order_correct p : forall x, gives d p x ->
  exists y, gives d (snd (root_order p)) y /\ x = d O ^ fst (root_order p) * y.
Proof.
  assert (none : forall p x, gives d p x -> exists y, gives d p y /\ x = 1 * y)
    by (intros q x Hq; exists x; split; [easy|ring]).
  induction p as [|c|[|i] a _ q IH]; try apply none. cbn [root_order].
  destruct (vanishes a) eqn:zero; [|apply none].
  intros x (s & t & ->%(vanishes_correct _ _ zero) & (y & Hy & ->)%IH & ->).
  destruct (root_order q). exists y. split; [easy|simpl; ring].
Qed.

Lemma raise_correct j p x : gives d p x -> gives d (raise j p) (d O ^ j * x).
Proof.
  intros Hp. induction j as [|j IH]; cbn [pow]; [now rewrite Rmult_1_l|].
  rewrite Rmult_assoc. now apply shift_correct.
Qed.

Lemma negated_correct m x : describes m x -> describes (negated m) (- x).
Proof.
  intros [allowed Hm%negate_correct]. split; [exact allowed|].
  apply gives_equal with (1 := Hm). simpl. ring.
Qed.

Lemma sum_of_correct m n x y : describes m x -> describes n y -> describes (sum_of m n) (x + y).
Proof.
  intros [first Hm] [second Hn]. apply cancel_correct. split; cbn [pole numerator].
  - destruct first as [->|], second as [->|]; auto.
  - eapply gives_equal; [apply add_correct; apply raise_correct; eassumption|].
    rewrite <- !Rmult_assoc, <- !pow_add, !Nat.sub_add by lia. ring.
Qed.

Lemma positive_scale m x : describes m x -> 0 < d O ^ pole m.
Proof. intros [[->|yes] _]; [simpl; lra|auto using pow_lt]. Qed.

Lemma times_of_correct m n x y : describes m x -> describes n y -> describes (times_of m n) (x * y).
Proof.
  intros Hm Hn. pose proof (positive_scale _ _ Hn). unfold times_of.
  assert (Ha : describes (cancel (pole m + pole n) (numerator m)) (x / d O ^ pole n)).
  { destruct Hm as [first Hm], Hn as [second _]. apply cancel_correct. split; cbn [pole numerator].
    - destruct first as [->|], second as [->|]; auto.
    - apply gives_equal with (1 := Hm). rewrite pow_add. field. lra. }
  revert Ha. generalize (cancel (pole m + pole n) (numerator m)). intros a Ha. cbv zeta.
  pose proof (positive_scale _ _ Ha).
  assert (Hb : describes (cancel (pole a) (numerator n)) (d O ^ pole n * y / d O ^ pole a)).
  { apply cancel_correct. split; [apply Ha|]. apply gives_equal with (1 := proj2 Hn).
    cbn [pole]. field. lra. }
  split; [apply Hb|]. cbn [pole numerator].
  apply gives_equal with (1 := multiply_correct _ _ _ HD _ _ _ _ (proj2 Ha) (proj2 Hb)).
  field. lra.
Qed.

Lemma range_of_correct m x : describes m x -> contains (range_of m) x.
Proof.
  intros [allowed Hm%(span_of_correct D d _ HD)]. unfold range_of.
  revert x allowed Hm. induction (pole m) as [|k IH]; intros x allowed Hm.
  - now rewrite Rmult_1_l in Hm.
  - destruct allowed as [[=]|yes]. pose proof (Hapart yes).
    replace x with (d O * x * (1 / d O)) by (field; lra).
    apply Any.mul_correct; [|apply Any.div_correct; [apply Any.one_correct|apply HD]].
    apply IH; [now right|]. now replace (d O ^ k * (d O * x)) with (d O ^ S k * x) by (simpl; ring).
Qed.

Lemma reciprocal_correct m a r x :
  describes m x -> contains a x -> contains r (1 / x) -> describes (reciprocal m a r) (1 / x).
Proof.
  intros [allowed Hm] Ha Hr. unfold reciprocal.
  assert (plain : pole m = O -> forall p, gives d p (d O ^ pole m * x) ->
                  describes (Over 0 (expand Reciprocal p a r)) (1 / x)).
  { intros -> p Hp. rewrite Rmult_1_l in Hp. now apply plain_correct, (expand_correct Reciprocal). }
  destruct (bool_dec apart true) as [yes|no%not_true_is_false].
  2: { destruct allowed as [none|]; [|congruence]. rewrite no at 1. rewrite none at 1. auto. }
  rewrite yes at 1. destruct (root_order_correct _ _ Hm) as (y & Hy & E).
  destruct (root_order _) as [j p]. cbn [fst snd] in *.
  assert (general : describes (cancel j (raise (pole m)
    (expand Reciprocal p (span_of D p) (Any.div Any.one (span_of D p))))) (1 / x)).
  { pose proof (span_of_correct _ _ _ HD _ Hy). apply cancel_correct. split; [now right|].
    eapply gives_equal; [apply raise_correct, (expand_correct Reciprocal _ _ _ y); trivial|].
    - cbn [follow]. by_shape.
    - pose proof (pow_lt _ j (Hapart yes)). pose proof (pow_lt _ (pole m) (Hapart yes)).
      replace y with (d O ^ pole m * x * / d O ^ j) by (rewrite E; field; lra).
      cbn [follow pole]. unfold Rdiv. rewrite !Rinv_mult, Rinv_inv. generalize (/ x). intros.
      field. lra. }
  destruct j; [|exact general]. destruct (pole m); [|exact general].
  apply plain; [easy|]. now rewrite E, Rmult_1_l.
Qed.

Lemma sign_of_correct m x : describes m x -> exists s t,
  contains (sign_of m) s /\ 0 < t /\ x = t * s.
Proof.
  intros Hm. pose proof (positive_scale _ _ Hm) as scale. destruct Hm as [_ Hm]. unfold sign_of.
  destruct apart.
  - destruct (root_order_correct _ _ Hm) as (y & Hy & E).
    exists y, (d O ^ fst (root_order (numerator m)) / d O ^ pole m).
    split; [eauto using span_of_correct|]. split; [apply Rdiv_lt_0_compat; auto using pow_lt|].
    apply Rmult_eq_reg_l with (d O ^ pole m); [rewrite E; field|]; lra.
  - exists (d O ^ pole m * x), (/ d O ^ pole m). split; [eauto using span_of_correct|].
    split; [now apply Rinv_0_lt_compat|field; lra].
Qed.

Lemma entropy_correct a x : 0 < x -> contains a x -> contains (entropy a) (x * ln x).
Proof.
  intros positive Ha. pose proof (integer_correct (-8)).
  eapply Any.connected; [apply hull_left; by_shape|apply hull_right; by_shape|].
  assert (tangent : forall t, 0 < t -> ln t <= t - 1).
  { intros t Ht. pose proof (exp_ineq1_le (ln t)) as E. rewrite exp_ln in E; lra. }
  split; [|pose proof (tangent x positive); pose proof (Rmax_r 0 (x - 1)); nra].
  assert (root : forall t, 0 < t -> 0 < sqrt t /\ t = sqrt t * sqrt t /\ ln t = 2 * ln (sqrt t)).
  { intros t Ht. pose proof (sqrt_lt_R0 _ Ht). pose proof (sqrt_sqrt t (Rlt_le _ _ Ht)) as E.
    splits; [easy..|]. rewrite <- E at 1. rewrite ln_mult; lra. }
  destruct (root x positive) as (Hs & Ex & ->). destruct (root _ Hs) as (Ht & Es & ->).
  destruct (root _ Ht) as (Hu & Et & ->). set (s := sqrt x) in *. set (t := sqrt s) in *.
  set (u := sqrt t) in *. clearbody s t u. subst x s t.
  pose proof (tangent _ (Rinv_0_lt_compat _ Hu)) as low. rewrite ln_Rinv in low by easy.
  assert (-1 <= u * ln u) by (pose proof (Rinv_r u); nra).
  pose proof (pow_lt u 7 Hu). nra.
Qed.

Lemma smoothly_correct f m a r x : describes m x -> contains a x -> contains r (apply f x) ->
  describes (smoothly f m a r) (apply f x).
Proof.
  intros Hm Ha Hr. unfold smoothly. destruct m as [[|k] p]; [|now apply fixed_at_correct].
  apply plain_correct, (expand_correct (Elementary f)); trivial. now apply plain_correct.
Qed.

Lemma logarithm_correct m a r x :
  describes m x -> contains a x -> contains r (ln x) -> describes (logarithm m a r) (ln x).
Proof.
  intros Hm Ha Hr. unfold logarithm. destruct (root_order_correct _ _ (proj2 Hm)) as (y & Hy & E).
  destruct (root_order _) as [j p]. cbn [fst snd] in *. cbv zeta.
  destruct (_ && _) eqn:test; [|now apply (smoothly_correct Log)].
  apply andb_prop in test as [[[yes _]%andb_prop test]%andb_prop _].
  pose proof (span_of_correct _ _ _ HD _ Hy) as Hb. use_tests. pose proof (Hapart yes) as small.
  pose proof (pow_lt _ j small). pose proof (pow_lt _ (pole m) small).
  assert (0 < x) by (pose proof (Rmult_lt_0_compat (d O ^ j) y); nra).
  apply (f_equal ln) in E. rewrite !ln_mult, !ln_pow in E by easy.
  replace (ln x) with (ln y + (INR j - INR (pole m)) * ln (d O)) by lra. apply sum_of_correct.
  - apply plain_correct, (expand_correct (Elementary Log)); trivial.
    now apply (F.enclose_correct Log).
  - split; [now right|]. eapply gives_equal.
    + exact (Any.mul_correct _ _ _ _ (integer_correct _) (entropy_correct _ _ small (HD O))).
    + rewrite minus_IZR, <- !INR_IZR_INZ. simpl. ring.
Qed.

Lemma root_at_pole_correct m a r x :
  describes m x -> contains a x -> contains r (sqrt x) -> describes (root_at_pole m a r) (sqrt x).
Proof.
  intros Hm Ha Hr. unfold root_at_pole. cbv zeta.
  destruct (_ && _) eqn:test; [|now apply (smoothly_correct Sqrt)].
  apply andb_prop in test as [[[k twice]%Nat.even_spec some]%andb_prop test].
  pose proof (positive_scale _ _ Hm). destruct Hm as [allowed Hm].
  pose proof (span_of_correct _ _ _ HD _ Hm) as Hb. use_tests.
  destruct allowed as [none|yes]; [now rewrite none in some|]. split; [now right|].
  cbn [pole numerator]. eapply gives_equal.
  - exact (expand_correct (Elementary Sqrt) _ _ _ _ Hm Hb (Any.sqrt_correct _ _ Hb)).
  - cbn [follow apply]. rewrite sqrt_mult, twice, Nat.div2_double, Nat.mul_comm, pow_mult by nra.
    rewrite sqrt_pow2; [easy|]. apply Rlt_le, pow_lt. auto.
Qed.

Lemma square_root_correct m a r x :
  describes m x -> contains a x -> contains r (sqrt x) -> describes (square_root m a r) (sqrt x).
Proof.
  intros Hm Ha Hr. unfold square_root. destruct (root_order_correct _ _ (proj2 Hm)) as (y & Hy & E).
  destruct (root_order _) as [j p]. cbn [fst snd] in *. cbv zeta.
  destruct (_ && _) eqn:test; [destruct (Any.le _ _) eqn:signed|];
    try now apply root_at_pole_correct.
  apply andb_prop in test as [[[small%Hapart none%Nat.eqb_eq]%andb_prop
                               [k ->]%Nat.even_spec]%andb_prop _].
  pose proof (span_of_correct _ _ _ HD _ Hy) as Hb. use_tests.
  rewrite none, Rmult_1_l, Nat.mul_comm, pow_mult in E. pose proof (pow_lt _ k small).
  apply plain_correct. eapply gives_equal.
  - apply raise_correct, (expand_correct (Elementary Sqrt) _ _ _ _ Hy Hb (Any.sqrt_correct _ _ Hb)).
  - rewrite E, sqrt_mult, sqrt_pow2, Nat.div2_double by nra. reflexivity.
Qed.

Lemma outgrowing_correct m x : describes m x -> 0 < x -> describes (outgrowing m) (exp x).
Proof.
  intros Hm positive. unfold outgrowing. set (root := times_of _ m).
  pose proof (lt_0_INR _ (Nat.lt_0_succ degree)) as count. pose (y := x / INR (S degree)).
  assert (Hroot : describes root (exp y)).
  { replace (exp y) with (exp y / x * x) by (field; lra).
    apply times_of_correct; [|exact Hm]. apply fixed_at_correct.
    apply (Any.from_correct _ _ _ (Any.one_over_correct _)).
    change (Z.pos (Pos.of_succ_nat degree)) with (Z.of_nat (S degree)). rewrite <- INR_IZR_INZ.
    replace (/ INR (S degree)) with (y / x) by (unfold y; field; lra).
    pose proof (exp_ineq1_le y). pose proof (Rinv_0_lt_compat _ positive). nra. }
  replace x with (INR (S degree) * y) by (unfold y; field; lra). clearbody root y. clear count.
  generalize degree. intros n. induction n as [|n IH]; [now rewrite Rmult_1_l|].
  rewrite S_INR, Rmult_plus_distr_r, Rmult_1_l, Rplus_comm, exp_plus. now apply times_of_correct.
Qed.

Lemma exponential_correct m a r x :
  describes m x -> contains a x -> contains r (exp x) -> describes (exponential m a r) (exp x).
Proof.
  intros Hm Ha Hr. unfold exponential. destruct (_ =? _)%nat; [now apply (smoothly_correct Exp)|].
  destruct (Any.lt _ a) eqn:above; [use_tests; now apply outgrowing_correct|].
  destruct (Any.lt a _) eqn:below; [use_tests|now apply fixed_at_correct].
  replace (exp x) with (1 / exp (- x)) by (unfold Rdiv; now rewrite exp_Ropp, Rinv_inv, Rmult_1_l).
  apply reciprocal_correct; auto with any. apply outgrowing_correct; [|lra].
  now apply negated_correct.
Qed.

Lemma primitive_correct c m a r x : describes m x -> contains a x -> contains r (follow c x) ->
  describes (primitive c m a r) (follow c x).
Proof.
  destruct c as [|f]; [apply reciprocal_correct|].
  pose proof (smoothly_correct f m a r x) as smooth.
  destruct f; try exact smooth; cbn [primitive follow apply];
    auto using logarithm_correct, square_root_correct, exponential_correct.
Qed.

Lemma by_formula_correct m a x e : describes m x -> contains a x ->
  describes (fst (by_formula m a e)) (formula_at x e) /\
  contains (snd (by_formula m a e)) (formula_at x e).
Proof.
  intros Hm Ha.
  assert (tight : forall n b y, describes n y -> contains b y ->
                  describes n y /\ contains (Any.meet b (range_of n)) y)
    by auto using range_of_correct with any.
  induction e as [|q|e [] g []|e [] g []|c e []]; cbn [by_formula formula_at fst snd];
    auto 6 using fixed_at_correct, sum_of_correct, times_of_correct, primitive_correct,
      value_on_correct with any.
Qed.

Theorem precise_algebra_sound : sound precise_algebra describes.
Proof.
  split; cbn [precise_algebra constant opposite plus times along bound final];
    auto using fixed_at_correct, negated_correct, sum_of_correct, times_of_correct,
      range_of_correct.
  intros c m a r x Hm Ha Hr. unfold along_of.
  destruct (formula_of c) as [e|] eqn:found; [|now apply primitive_correct].
  rewrite <- (formula_of_correct _ _ x found). now apply by_formula_correct.
Qed.

Variable v : valuation.

Lemma settle_correct m t : (forall k, describes (m k) (v k)) -> holds v (settle m t) = holds v t.
Proof.
  intros Hm. induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; cbn [settle holds];
    try congruence;
    destruct (sign_of_correct _ _ (sum_of_correct _ _ _ _ (Hm j) (negated_correct _ _ (Hm i))))
      as (s & t & Hs & Ht & E); unfold verdict.
  - destruct (Any.lt _ _) eqn:yes; [|destruct (Any.le _ _) eqn:no; [clear yes|easy]];
      use_tests; symmetry; [apply Rlt_bool_true|apply Rlt_bool_false]; nra.
  - destruct (Any.le _ _) eqn:yes; [|destruct (Any.lt _ _) eqn:no; [clear yes|easy]];
      use_tests; symmetry; [apply Rle_bool_true|apply Rle_bool_false]; nra.
  - destruct Any.nonzero eqn:no; [|easy]. pose proof (Any.nonzero_correct _ _ no Hs).
    symmetry. apply Req_bool_false. nra.
Qed.

Notation all_fit := (all_fit describes v).

Lemma outcome_correct at_ t b : all_fit at_ -> outcome at_ t = Some b -> holds v t = b.
Proof.
  intros Hat. rewrite <- (settle_correct (fun k => model (at_ k))) by apply Hat.
  apply decide_correct. intros k. apply Hat.
Qed.

Lemma chosen_op_correct at_ o x : all_fit at_ -> x = meaning x v o -> x = meaning x v
  (chosen_op at_ o).
Proof.
  intros Hat E. destruct o; try exact E; cbn [chosen_op meaning] in *;
    try (destruct outcome as [b|] eqn:found; [apply (outcome_correct _ _ _ Hat) in found|easy]).
  - destruct (sign_of_correct _ _ (proj2 (proj1 (Hat i)))) as (s & t & Hs & Ht & F). cbv zeta.
    destruct (Any.le _ _) eqn:above; [|clear above; destruct (Any.le _ _) eqn:below; [|easy]];
      use_tests; cbn [meaning]; [rewrite Rabs_pos_eq in E|rewrite Rabs_left1 in E]; nra.
  - subst b. cbn [holds]. case Rle_bool_spec; intros; cbn [meaning];
      [rewrite Rmin_left in E|rewrite Rmin_right in E]; lra.
  - subst b. cbn [holds]. case Rle_bool_spec; intros; cbn [meaning];
      [rewrite Rmax_right in E|rewrite Rmax_left in E]; lra.
  - rewrite found in E. now destruct b.
Qed.

Theorem evaluated_correct seeds steps :
  Forall (true_seed describes v) seeds -> equations v steps -> all_fit (evaluated seeds steps).
Proof.
  intros Hseeds Hsteps. unfold equations in Hsteps. rewrite Forall_forall in Hsteps.
  apply (fold_left_keeps (fun table => all_fit (read precise_algebra Empty table))).
  2: exact (evaluate_correct _ _ precise_algebra_sound v Empty seeds [] (within_empty v) Hseeds
              (Forall_nil _)).
  intros table [k o] equation%Hsteps Htable. unfold precise_step. cbn [fst snd].
  set (at_ := read _ _ table) in *. pose proof (chosen_op_correct at_ o _ Htable equation) as E.
  set (given := match chosen_op at_ o with Input => _ | _ => _ end).
  destruct (operate_correct _ _ precise_algebra_sound v at_ given (chosen_op at_ o) (v k) Htable)
    as [Hfits Hsource].
  - rewrite <- E. subst given. destruct (chosen_op at_ o); try apply Any.whole_correct.
    rewrite equation. apply enclose_op_correct. intros j. apply Htable.
  - rewrite <- E in Hfits. apply read_put; trivial. now rewrite Hsource.
Qed.

Lemma is_safe_correct at_ n :
  all_fit at_ -> is_safe at_ n = true -> holds v (guard n) = true -> defined v (operation n).
Proof.
  intros Hat [[plain|never]%orb_prop|signs]%orb_prop runs.
  - apply is_defined_correct with (2 := plain). intros k. apply Hat.
  - destruct outcome as [[]|] eqn:found; try easy.
    now rewrite (outcome_correct _ _ _ Hat found) in runs.
  - destruct (operation n); try easy; try (destruct f; try easy);
      match type of signs with context [at_ ?k] =>
        destruct (sign_of_correct _ _ (proj2 (proj1 (Hat k)))) as (s & t & Hs & Ht & E) end;
      cbn [defined in_domain_of]; try pose proof (Any.nonzero_correct _ _ signs Hs); use_tests; nra.
Qed.

End AnyArithmetic.
