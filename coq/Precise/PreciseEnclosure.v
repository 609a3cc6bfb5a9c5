(** * The enclosure of an expression on a box, however much of it cancels. *)

From Coq Require Import Reals QArith Qreals Lra Lia List.
From Bignums Require Import BigZ.
From Certify Require Import Table Graph Intervals Functions Enclose Scope ModelAlgebra.
From Certify Require Import IntervalPolynomials PreciseModel.
From Certify Require BigIntervals QuickFunctions ExactNumbers.
Import ListNotations.
Open Scope R_scope.

(** ** The arithmetic that a certificate chooses *)

Record arithmetic := Arithmetic {
  carrier : Type;
  operations : Any.intervals carrier;
  its_functions : functions carrier;
  inward : interval -> carrier;
  outward : carrier -> interval }.

Record sound_arithmetic (A : arithmetic) (has : membership (carrier A)) : Prop := {
  operations_sound : @Any.sound _ has (operations A);
  functions_sound : @sound_functions _ has (its_functions A);
  inward_correct : forall a x, contains a x -> @contains _ has (inward A a) x;
  outward_correct : forall a x, @contains _ has a x -> contains (outward A a) x }.

(** Python works with [bits], so that its intervals hold these. CoqInterval's logarithm, the least
    accurate of its functions, loses about 14 bits. *)
Definition guard_bits : positive := 24.

Definition arithmetic_of (bits : positive) (exactly : bool) : arithmetic :=
  let p := BigZ.of_Z (Zpos (bits + guard_bits)) in
  let ops := BigIntervals.big_intervals p in
  let fns := QuickFunctions.quick_functions p in
  if exactly then
    Arithmetic _ (@ExactNumbers.exact_intervals _ ops fns) (@ExactNumbers.exact_functions _ ops fns)
      (fun a => ExactNumbers.Between (QuickFunctions.widened a))
      (fun a => QuickFunctions.narrowed p (@ExactNumbers.loose _ ops fns a))
  else Arithmetic _ ops fns QuickFunctions.widened (QuickFunctions.narrowed p).

Lemma arithmetic_of_sound bits exactly :
  exists has, sound_arithmetic (arithmetic_of bits exactly) has.
Proof.
  unfold arithmetic_of. generalize (BigZ.of_Z (Zpos (bits + guard_bits))). intros p.
  pose proof (BigIntervals.big_intervals_sound p) as Hops.
  pose proof (QuickFunctions.quick_functions_sound p) as Hfns. destruct exactly.
  - exists (@ExactNumbers.is_value _ BigIntervals.inside). split.
    + exact (@ExactNumbers.exact_intervals_sound _ _ _ _ Hops Hfns).
    + exact (@ExactNumbers.exact_functions_sound _ _ _ _ Hops Hfns).
    + exact QuickFunctions.widened_correct.
    + intros a x Ha. exact (QuickFunctions.narrowed_correct p _ _
        (@ExactNumbers.loose_correct _ _ _ _ Hops Hfns a x Ha)).
  - exists BigIntervals.inside. split;
      [exact Hops|exact Hfns|exact QuickFunctions.widened_correct
      |exact (QuickFunctions.narrowed_correct p)].
Qed.

(** ** Variables *)

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

(** The value of the node is [base + d i], within [extent]. [deviation] is the range of [d i]. *)
Record variable := Varying { place : positive; extent : T; base : T; deviation : T }.

Definition line (i : nat) (c : T) : @laurent T :=
  Over 0 (Horner i (Coefficient c) (Coefficient Any.one)).

Fixpoint seeds_from (i : nat) (l : list variable) : list (@seed T (@laurent T)) :=
  match l with
  | [] => []
  | x :: l => (Ref (place x), extent x, line i (base x)) :: seeds_from (S i) l
  end.

Definition deviates (v : valuation) (x : variable) (t : R) : Prop :=
  contains (extent x) (v (place x)) /\ contains (base x) (v (place x) - t) /\
  contains (deviation x) t.

Lemma deviations_correct v l ts : Forall2 (deviates v) l ts ->
  on_box (map deviation l) (fun i => nth i ts 0).
Proof.
  induction 1 as [|x t l ts Hx _ IH]; intros [|i]; try apply Any.whole_correct; [apply Hx|apply IH].
Qed.

Lemma seeds_from_correct v apart d l ts : Forall2 (deviates v) l ts ->
  forall i, (forall j, d (j + i)%nat = nth j ts 0) ->
  Forall (true_seed (describes apart d) v) (seeds_from i l).
Proof.
  induction 1 as [|x t l ts (Hextent & Hbase & _) _ IH]; intros i Hd; constructor.
  - split; [exact Hextent|]. apply plain_correct, gives_horner with (v (place x) - t) 1;
      [exact Hbase|apply Any.one_correct|]. specialize (Hd O). simpl in *. lra.
  - apply IH. intros j. rewrite <- Nat.add_succ_comm. apply Hd.
Qed.

Lemma all_deviate v l : Forall (fun x => exists t, deviates v x t) l ->
  exists ts, Forall2 (deviates v) l ts.
Proof. induction 1 as [|x l [t Hx] _ [ts IH]]; eauto. Qed.

Definition values (degree : nat) (l : list variable) steps : positive -> @value T (@laurent T) :=
  evaluated degree (map deviation l) false (seeds_from 0 l) steps.

Lemma values_correct v degree l ts steps : Forall2 (deviates v) l ts -> equations v steps ->
  all_fit (describes false (fun i => nth i ts 0)) v (values degree l steps).
Proof.
  intros Hl. apply evaluated_correct; [eauto using deviations_correct|easy|].
  apply seeds_from_correct with ts; [easy|]. intros j. now rewrite Nat.add_0_r.
Qed.

Definition polynomial_of (degree : nat) (D : list T) at_ (e : expr) : poly T :=
  numerator (model (value_of (precise_algebra degree D false) [] at_ e)).

Lemma polynomial_of_correct v degree D d at_ e : on_box D d -> all_fit (describes false d) v at_ ->
  gives d (polynomial_of degree D at_ e) (eval v e).
Proof.
  intros HD Hat. destruct (value_of_correct _ _
    (precise_algebra_sound degree D false d HD ltac:(easy))
    v [] at_ e (Forall_nil _) Hat) as (_ & [none|[=]] & H).
  now rewrite none, Rmult_1_l in H.
Qed.

Definition about (k : positive) (a c : T) : variable := Varying k a c (Any.sub a c).

Lemma about_correct v k a c x : contains a (v k) -> contains c x -> exists t,
  deviates v (about k a c) t.
Proof.
  intros Ha Hc. exists (v k - x). unfold deviates. cbn [about place extent base deviation].
  replace (v k - (v k - x)) with x by ring. auto with any.
Qed.

(** Both, less the powers of variable 0 that they share. *)
Fixpoint reduced (p q : poly T) {struct q} : poly T * poly T :=
  match factor p, q with
  | Some p', Horner O a q' => if vanishes a then reduced p' q' else (p, q)
  | _, _ => (p, q)
  end.

Lemma reduced_correct d q : forall p x y, gives d p x -> gives d q y -> exists s x' y',
  gives d (fst (reduced p q)) x' /\ gives d (snd (reduced p q)) y' /\ x = s * x' /\ y = s * y'.
Proof.
  induction q as [|c|[|i] a _ q IH]; intros p x y Hp Hq; cbn [reduced];
    destruct (factor p) as [p'|] eqn:found; try destruct (vanishes a) eqn:none;
    try solve [exists 1, x, y; rewrite !Rmult_1_l; auto].
  destruct (factor_correct _ _ _ _ found Hp) as (x1 & Hp' & ->).
  destruct Hq as (t & y1 & ->%(vanishes_correct _ _ none) & Hq' & ->).
  destruct (IH _ _ _ Hp' Hq') as (s & x' & y' & ? & ? & -> & ->).
  exists (d O * s), x', y'. splits; trivial; ring.
Qed.

End AnyArithmetic.

(** ** Enclosures *)

(** The models are exact to this [degree]. They are taken at the middle of the box, or with the
    first
    input at [root] and exact coefficients. The result is bounded on [2 ^ halvings] parts. *)
Record effort := Effort { bits : positive; degree : nat; halvings : nat; root : option Q }.

Section Enclosures.
Variables (h : effort) (inputs : list (positive * interval)) (steps : list (positive * op)).

Section InArithmetic.
Variable A : arithmetic.
Local Instance ops : Any.intervals (carrier A) := operations A.
Local Instance fns : functions (carrier A) := its_functions A.

Definition variables_of : list (@variable (carrier A)) :=
  let centred '(k, a) := let a := inward A a in about k a (middle a) in
  match root h, inputs with
  | Some c, (k, a) :: others => about k (inward A a) (Any.of_Q c) :: map centred others
  | _, _ => map centred inputs
  end.

Definition cuts : list nat := map (fun i => Nat.modulo i (length inputs)) (seq 0 (halvings h)).

Definition enclosure_in (e : expr) : interval :=
  let l := variables_of in
  let D := map deviation l in
  let p := polynomial_of (degree h) D (values (degree h) l steps) e in
  outward A (match halvings h with O => span_of D p | _ => over_parts (centred p) cuts D end).

Definition ratio_in (e unit : expr) : option interval :=
  let l := variables_of in
  let D := map deviation l in
  let of := polynomial_of (degree h) D (values (degree h) l steps) in
  let pq := reduced (of e) (of unit) in
  let top := match halvings h with O => fun D => span_of D (fst pq) | _ => centred (fst pq) end in
  if Any.nonzero (span_of D (snd pq))
  then Some (outward A (over_parts (fun D => Any.div (top D) (span_of D (snd pq))) cuts D))
  else None.

Variables (has : membership (carrier A)) (v : valuation).
Hypothesis HA : sound_arithmetic A has.
Hypothesis Hsteps : equations v steps.
Hypothesis Hinputs : Forall (fun '(k, a) => contains a (v k)) inputs.
Let Hops : @Any.sound _ has ops := operations_sound _ _ HA.
Let Hfns : @sound_functions _ has fns := functions_sound _ _ HA.
Local Existing Instances Hops Hfns.

Lemma models_exist : exists d, let D := map deviation variables_of in on_box D d /\
  forall e, gives d (polynomial_of (degree h) D (values (degree h) variables_of steps) e)
    (eval v e).
Proof.
  destruct (all_deviate v variables_of) as [ts Hts].
  - destruct (@Any.point_correct _ has ops Hops) as [value Hvalue].
    assert (centred : forall l, Forall (fun '(k, a) => contains a (v k)) l ->
      Forall (fun x => exists t, deviates v x t)
        (map (fun '(k, a) => let a := inward A a in about k a (middle a)) l)).
    { intros l Hl. apply Forall_map. revert Hl. apply Forall_impl. intros [k a] Ha.
      exact (about_correct v k _ _ _ (inward_correct _ _ HA _ _ Ha) (Hvalue _)). }
    unfold variables_of. destruct (root h) as [c|]; [|now apply centred].
    destruct Hinputs as [|[k a] l Ha Hl]; constructor; [|now apply centred].
    exact (about_correct v k _ _ _ (inward_correct _ _ HA _ _ Ha) (Any.of_Q_correct c)).
  - pose proof (deviations_correct _ _ _ Hts) as HD. eexists. split; [exact HD|].
    intros e. now apply polynomial_of_correct, values_correct.
Qed.

Lemma enclosure_in_correct e : contains (enclosure_in e) (eval v e).
Proof.
  destruct models_exist as (d & HD & He). apply (outward_correct _ _ HA). destruct (halvings h).
  - exact (span_of_correct _ _ _ HD _ (He e)).
  - apply (over_parts_correct _ d); [|exact HD]. intros D H.
    exact (centred_correct _ _ _ _ H (He e)).
Qed.

Lemma ratio_in_correct e unit a :
  ratio_in e unit = Some a -> exists r, contains a r /\ eval v e = r * eval v unit.
Proof.
  destruct models_exist as (d & HD & He).
  destruct (reduced_correct _ _ _ _ _ (He e) (He unit)) as (s & x & y & Hx & Hy & -> & ->).
  unfold ratio_in. cbv zeta. revert Hx Hy. generalize (reduced
    (polynomial_of (degree h) (map deviation variables_of) (values (degree h) variables_of steps) e)
    (polynomial_of (degree h) (map deviation variables_of) (values
      (degree h) variables_of steps) unit)).
  intros pq Hx Hy. destruct Any.nonzero eqn:nonzero; [|easy]. intros [= <-].
  pose proof (Any.nonzero_correct _ _ nonzero (span_of_correct _ _ _ HD _ Hy)).
  exists (x / y). split; [|now field].
  apply (outward_correct _ _ HA), (over_parts_correct _ d); [|exact HD]. intros D HD'.
  apply Any.div_correct; [destruct (halvings h)|]; eauto using span_of_correct, centred_correct.
Qed.

End InArithmetic.

Let chosen := arithmetic_of (bits h) (if root h then true else false).

(** [steps] must hold all that the expression reads, constants too. *)
Definition enclose_precisely (e : expr) : interval := enclosure_in chosen e.

(** Encloses [e / unit], even at a [root] of both. *)
Definition ratio_precisely (e unit : expr) : option interval := ratio_in chosen e unit.

Theorem enclose_precisely_correct v e :
  equations v steps -> Forall (fun '(k, a) => contains a (v k)) inputs ->
  contains (enclose_precisely e) (eval v e).
Proof.
  destruct (arithmetic_of_sound (bits h) (if root h then true else false)) as [has HA].
  intros Hsteps Hinputs. exact (enclosure_in_correct chosen has v HA Hsteps Hinputs e).
Qed.

Theorem ratio_precisely_correct v e unit a :
  equations v steps -> Forall (fun '(k, a) => contains a (v k)) inputs ->
  ratio_precisely e unit = Some a -> exists r, contains a r /\ eval v e = r * eval v unit.
Proof.
  destruct (arithmetic_of_sound (bits h) (if root h then true else false)) as [has HA].
  intros Hsteps Hinputs. exact (ratio_in_correct chosen has v HA Hsteps Hinputs e unit a).
Qed.

End Enclosures.
