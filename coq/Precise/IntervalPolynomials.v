(** * Polynomials in any number of variables, whose coefficients are intervals.

    One describes a number if some choice of its coefficients gives that number at the point in
    question. So there is no separate remainder: what is cut off joins the coefficients of the
    highest degree, and the lower ones stay as exact as the arithmetic is. *)

From Coq Require Import Arith Reals Lra Lia List Bool.
From Certify Require Import IntervalArithmetic.
Import ListNotations.
Open Scope R_scope.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {Hops : Any.sound T}.

(** [Horner i p q] is [p + d i * q]. The operations keep the variables of [p] above [i] and those
    of [q] at or above it, so that like terms meet, but nothing rests on that. *)
Inductive poly := Nil | Coefficient (c : T) | Horner (i : nat) (p q : poly).

Fixpoint gives (d : nat -> R) (p : poly) (r : R) : Prop :=
  match p with
  | Nil => r = 0
  | Coefficient c => contains c r
  | Horner i p q => exists a b, gives d p a /\ gives d q b /\ r = a + d i * b
  end.

Lemma gives_equal d p r s : gives d p r -> r = s -> gives d p s.
Proof. now intros H <-. Qed.

Lemma gives_horner d i p q a b r :
  gives d p a -> gives d q b -> r = a + d i * b -> gives d (Horner i p q) r.
Proof. now exists a, b. Qed.

(** ** Arithmetic *)

Fixpoint add (a : poly) : poly -> poly :=
  fix add_a (b : poly) : poly :=
    match a, b with
    | Nil, _ => b
    | _, Nil => a
    | Coefficient x, Coefficient y => Coefficient (Any.add x y)
    | Coefficient _, Horner j p q => Horner j (add_a p) q
    | Horner i p q, Coefficient _ => Horner i (add p b) q
    | Horner i p q, Horner j p' q' =>
        match Nat.compare i j with
        | Eq => Horner i (add p p') (add q q')
        | Lt => Horner i (add p b) q
        | Gt => Horner j (add_a p') q'
        end
    end.

Lemma add_correct d a : forall b x y, gives d a x -> gives d b y -> gives d (add a b) (x + y).
Proof.
  induction a as [|c|i p IHp q IHq]; intros b; induction b as [|e|j p' IHp' q' _]; intros x y Ha Hb.
  1-3: apply gives_equal with (1 := Hb); rewrite Ha; ring.
  1, 4: apply gives_equal with (1 := Ha); rewrite Hb; ring.
  - now apply Any.add_correct.
  - destruct Hb as (u & w & Hu & Hw & ->).
    apply gives_horner with (x + u) w; [now apply IHp'|easy|ring].
  - destruct Ha as (s & t & Hs & Ht & ->).
    apply gives_horner with (s + y) t; [now apply IHp|easy|ring].
  - pose proof Ha as (s & t & Hs & Ht & Ex). pose proof Hb as (u & w & Hu & Hw & Ey). cbn [add].
    destruct (Nat.compare_spec i j) as [<-| |].
    + apply gives_horner with (s + u) (t + w); auto. lra.
    + apply gives_horner with (s + y) t; auto. lra.
    + apply gives_horner with (x + u) w; [now apply IHp'|easy|lra].
Qed.

Fixpoint each (f : T -> T) (p : poly) : poly :=
  match p with
  | Nil => Nil
  | Coefficient c => Coefficient (f c)
  | Horner i p q => Horner i (each f p) (each f q)
  end.

Lemma each_correct d f k p : (forall c x, contains c x -> contains (f c) (k * x)) ->
  forall x, gives d p x -> gives d (each f p) (k * x).
Proof.
  intros Hf. induction p as [|c|i p IHp q IHq]; intros x; [intros ->; simpl; ring|apply Hf|].
  intros (a & b & Ha & Hb & ->). eapply gives_horner; eauto. ring.
Qed.

Definition scale (c : T) : poly -> poly := each (Any.mul c).
Definition negate : poly -> poly := each Any.neg.

Lemma scale_correct d c p k x : contains c k -> gives d p x -> gives d (scale c p) (k * x).
Proof. intros Hc. apply each_correct. auto with any. Qed.

Lemma negate_correct d p x : gives d p x -> gives d (negate p) (- x).
Proof.
  intros Hp. apply gives_equal with (-1 * x); [|ring]. apply each_correct; [|exact Hp].
  intros c y Hc. replace (-1 * y) with (- y) by ring. auto with any.
Qed.

(** The product with variable [j]. *)
Fixpoint shift (j : nat) (p : poly) : poly :=
  match p with
  | Nil => Nil
  | Coefficient _ => Horner j Nil p
  | Horner i a b => if (i <? j)%nat then Horner i (shift j a) (shift j b) else Horner j Nil p
  end.

Lemma shift_correct d j p : forall x, gives d p x -> gives d (shift j p) (d j * x).
Proof.
  assert (plain : forall p x, gives d p x -> gives d (Horner j Nil p) (d j * x))
    by (intros q x Hq; apply gives_horner with 0 x; [easy..|ring]).
  induction p as [|c|i p IHp q IHq]; intros x; [intros ->; simpl; ring|apply plain|].
  cbn [shift]. destruct (i <? j)%nat; [|apply plain].
  intros (a & b & Ha & Hb & ->). eapply gives_horner; eauto. ring.
Qed.

(** ** On a box *)

Definition on_box (D : list T) (d : nat -> R) := forall i, contains (nth i D Any.whole) (d i).

Fixpoint span_of (D : list T) (p : poly) : T :=
  match p with
  | Nil => Any.zero
  | Coefficient c => c
  | Horner i p q => Any.add (span_of D p) (Any.mul (nth i D Any.whole) (span_of D q))
  end.

Lemma span_of_correct D d p : on_box D d -> forall x, gives d p x -> contains (span_of D p) x.
Proof.
  intros HD. induction p as [|c|i p IHp q IHq]; intros x; [intros ->; apply Any.zero_correct|easy|].
  intros (a & b & Ha & Hb & ->). apply Any.add_correct, Any.mul_correct; auto.
Qed.

Fixpoint truncate (D : list T) (n : nat) (p : poly) : poly :=
  match p, n with
  | Horner _ _ _, O => Coefficient (span_of D p)
  | Horner i a b, S m => Horner i (truncate D n a) (truncate D m b)
  | _, _ => p
  end.

Lemma truncate_correct D d p : on_box D d -> forall n x, gives d p x -> gives d (truncate D n p) x.
Proof.
  intros HD. induction p as [|c|i p IHp q IHq]; intros [|n] x; trivial.
  - now apply (span_of_correct D d (Horner i p q)).
  - intros (a & b & Ha & Hb & ->). eapply gives_horner; eauto.
Qed.

(** Of degree [n], if both are. *)
Fixpoint multiply (D : list T) (n : nat) (a b : poly) : poly :=
  match a with
  | Nil => Nil
  | Coefficient c => scale c b
  | Horner i p q =>
      add (multiply D n p b) (shift i (multiply D (pred n) q (truncate D (pred n) b)))
  end.

Lemma multiply_correct D d a : on_box D d ->
  forall n b x y, gives d a x -> gives d b y -> gives d (multiply D n a b) (x * y).
Proof.
  intros HD. induction a as [|c|i p IHp q IHq]; intros n b x y;
    [intros -> _; simpl; ring|apply scale_correct|].
  intros (s & t & Hs & Ht & ->) Hb. apply gives_equal with (s * y + d i * (t * y)); [|ring].
  apply add_correct, shift_correct; auto using truncate_correct.
Qed.

(** ** Parts of a polynomial *)

(** The constant term, and the others. *)
Fixpoint head (p : poly) : T * poly :=
  match p with
  | Nil => (Any.zero, Nil)
  | Coefficient c => (c, Nil)
  | Horner i p q => let (c, rest) := head p in (c, Horner i rest q)
  end.

Lemma head_correct d p : forall x, gives d p x ->
  exists c, contains (fst (head p)) c /\ gives d (snd (head p)) (x - c).
Proof.
  induction p as [|c|i p IHp q _]; intros x.
  - intros ->. exists 0. split; [apply Any.zero_correct|simpl; ring].
  - exists x. split; [easy|simpl; ring].
  - intros (a & b & (c & Hc & Hrest)%IHp & Hb & ->). exists c. cbn [head]. destruct (head p).
    split; [exact Hc|]. eapply gives_horner; eauto. ring.
Qed.

Fixpoint vanishes (p : poly) : bool :=
  match p with
  | Nil => true
  | Coefficient c => if Any.le c Any.zero then Any.le Any.zero c else false
  | Horner _ p q => if vanishes p then vanishes q else false
  end.

Lemma vanishes_correct d p : vanishes p = true -> forall x, gives d p x -> x = 0.
Proof.
  induction p as [|c|i p IHp q IHq]; [easy|..]; intros [first second]%andb_prop x.
  - cbn [gives]. intros Hc. use_tests. lra.
  - intros (a & b & ->%IHp & ->%IHq & ->); [ring|easy..].
Qed.

(** The quotient by variable 0, where that is seen to be a factor. *)
Definition factor (p : poly) : option poly :=
  match p with Horner O p q => if vanishes p then Some q else None | _ => None end.

Lemma factor_correct d p q x :
  factor p = Some q -> gives d p x -> exists y, gives d q y /\ x = d O * y.
Proof.
  destruct p as [| |[|i] a b]; try easy. simpl. destruct (vanishes a) eqn:none; intros [= <-].
  intros (s & t & ->%(vanishes_correct _ _ none) & Ht & ->). exists t. split; [easy|ring].
Qed.

(** ** Closer bounds, on parts of the box *)

Definition middle (a : T) : T := Any.point (Any.mid a).

(** In the deviations from the [offsets]. *)
Fixpoint recentre (offsets : list T) (p : poly) : poly :=
  match p with
  | Horner i p q =>
      let q := recentre offsets q in
      add (add (recentre offsets p) (scale (nth i offsets (middle Any.whole)) q)) (shift i q)
  | _ => p
  end.

Definition centred (p : poly) (D : list T) : T :=
  span_of (map (fun a => Any.sub a (middle a)) D) (recentre (map middle D) p).

Lemma centred_correct p D d x : on_box D d -> gives d p x -> contains (centred p D) x.
Proof.
  intros HD Hp. destruct Any.point_correct as [value Hvalue].
  pose (o i := value (Any.mid (nth i D Any.whole))).
  apply span_of_correct with (fun i => d i - o i).
  - intros i. destruct (le_lt_dec (length D) i).
    + rewrite nth_overflow by now rewrite map_length. apply Any.whole_correct.
    + pose (f a := Any.sub a (middle a)). fold f.
      rewrite (nth_indep _ _ (f Any.whole)), map_nth by now rewrite map_length.
      apply Any.sub_correct; [apply HD|apply Hvalue].
  - revert x Hp. induction p as [|c|i p IHp q IHq]; intros x; trivial.
    intros (a & b & Ha%IHp & Hb%IHq & ->). cbn [recentre]. rewrite map_nth.
    apply gives_equal with (a + o i * b + (d i - o i) * b); [|ring].
    apply add_correct; [apply add_correct, scale_correct; trivial; apply Hvalue|].
    now apply (shift_correct (fun i => d i - o i)).
Qed.

Fixpoint update (i : nat) (f : T -> T) (D : list T) : list T :=
  match D, i with
  | [], _ => []
  | a :: D, O => f a :: D
  | a :: D, S i => a :: update i f D
  end.

Lemma update_correct i f : forall D d,
  on_box D d -> contains (f (nth i D Any.whole)) (d i) -> on_box (update i f D) d.
Proof.
  induction i as [|i IH]; intros [|a D] d HD Hf; trivial; intros [|j]; try apply (HD (S j));
    trivial.
  - apply (HD O).
  - apply (IH D (fun j => d (S j))); [intros k; apply (HD (S k))|exact Hf].
Qed.

Definition lower_half (i : nat) := update i (fun a => Any.meet a (Any.up_to (middle a))).
Definition upper_half (i : nat) := update i (fun a => Any.meet a (Any.from (middle a))).

Lemma halves_cover i D d : on_box D d -> on_box (lower_half i D) d \/ on_box (upper_half i D) d.
Proof.
  intros HD. destruct Any.point_correct as [value Hvalue].
  pose proof (Hvalue (Any.mid (nth i D Any.whole))) as Hmiddle.
  destruct (Rle_or_lt (d i) (value (Any.mid (nth i D Any.whole)))) as [side|side%Rlt_le];
    [left|right]; apply update_correct, Any.meet_correct; trivial.
  - exact (Any.up_to_correct _ _ _ Hmiddle side).
  - exact (Any.from_correct _ _ _ Hmiddle side).
Qed.

(** The hull of [f] on the parts that halving each of these variables in turn gives. *)
Fixpoint over_parts (f : list T -> T) (cuts : list nat) (D : list T) : T :=
  match cuts with
  | [] => f D
  | i :: cuts => Any.hull (over_parts f cuts (lower_half i D)) (over_parts f cuts (upper_half i D))
  end.

Lemma over_parts_correct f d x cuts : (forall D, on_box D d -> contains (f D) x) ->
  forall D, on_box D d -> contains (over_parts f cuts D) x.
Proof.
  intros Hf. induction cuts as [|i cuts IH]; [exact Hf|].
  intros D [half|half]%(halves_cover i); apply Any.hull_correct; auto.
Qed.

Fixpoint nonnegative (p : poly) (cuts : list nat) (D : list T) : bool :=
  if Any.le Any.zero (Any.meet (span_of D p) (centred p D)) then true
  else match cuts with
       | [] => false
       | i :: cuts =>
           if nonnegative p cuts (lower_half i D) then nonnegative p cuts
             (upper_half i D) else false
       end.

Lemma nonnegative_correct p d x cuts : gives d p x ->
  forall D, on_box D d -> nonnegative p cuts D = true -> 0 <= x.
Proof.
  intros Hp. induction cuts as [|i cuts IH]; intros D HD; cbn [nonnegative];
    (destruct (Any.le _ _) eqn:test;
      [intros _; apply (Any.le_correct _ _ _ _ test Any.zero_correct), Any.meet_correct;
       eauto using span_of_correct, centred_correct|]); [easy|].
  intros [lower upper]%andb_prop. destruct (halves_cover i _ _ HD); eauto.
Qed.

(** Horner's rule takes out the first variable first, so the bound depends on their order. *)
Definition exchanged (n i : nat) : nat := if (i =? 0)%nat then n else if (i =? n)%nat then O else i.

Fixpoint exchange (n : nat) (p : poly) : poly :=
  match p with Horner i p q => add (exchange n p) (shift (exchanged n i)
    (exchange n q)) | _ => p end.

(** With variable 0 in the last place, and the others halved. *)
Definition nonnegative_across (rounds : nat) (D : list T) (p : poly) : bool :=
  let n := pred (length D) in
  nonnegative (exchange n p) (concat (repeat (seq 0 n) rounds))
    (map (fun i => nth (exchanged n i) D Any.whole) (seq 0 (S n))).

Lemma nonnegative_across_correct rounds D d p x :
  on_box D d -> gives d p x -> nonnegative_across rounds D p = true -> 0 <= x.
Proof.
  intros HD Hp. unfold nonnegative_across. generalize (pred (length D)). intros n.
  apply nonnegative_correct with (fun i => d (exchanged n i)).
  - revert x Hp. induction p as [|c|i p IHp q IHq]; intros x; trivial.
    intros (a & b & Ha%IHp & Hb%IHq & ->). apply add_correct; [exact Ha|].
    apply gives_equal with (1 := shift_correct _ _ _ _ Hb). do 2 f_equal. unfold exchanged.
    destruct (Nat.eqb_spec i 0), (Nat.eqb_spec i n); repeat case Nat.eqb_spec; lia.
  - intros i. set (f j := nth (exchanged n j) D Any.whole). destruct (le_lt_dec (S n) i).
    + rewrite nth_overflow by now rewrite map_length, seq_length. apply Any.whole_correct.
    + rewrite (nth_indep _ _ (f O)), map_nth, seq_nth by now rewrite ?map_length, ?seq_length.
      apply HD.
Qed.

(** ** A form has the sign that it has on the faces of the unit cube. *)

Fixpoint homogeneous (m : nat) (p : poly) : bool :=
  match p, m with
  | Horner _ p q, S k => if homogeneous m p then homogeneous k q else false
  | Coefficient _, O => true
  | _, _ => vanishes p
  end.

Lemma vanishes_anywhere d u p : vanishes p = true -> forall x, gives d p x -> gives u p 0.
Proof.
  induction p as [|c|i p IHp q IHq]; intros none x Hp; [easy|..].
  - now rewrite <- (vanishes_correct _ _ none _ Hp).
  - apply andb_prop in none as [? ?]. destruct Hp as (a & b & Ha & Hb & _).
    apply gives_horner with 0 0; eauto. ring.
Qed.

Lemma homogeneous_correct d u s p : (forall i, d i = s * u i) -> forall m x,
  homogeneous m p = true -> gives d p x -> exists y, gives u p y /\ x = s ^ m * y.
Proof.
  intros scaled.
  assert (none : forall p m x, vanishes p = true -> gives d p x ->
                 exists y, gives u p y /\ x = s ^ m * y).
  { intros q m x test Hq. exists 0. split; [eauto using vanishes_anywhere|].
    rewrite (vanishes_correct _ _ test _ Hq). ring. }
  induction p as [|c|i p IHp q IHq]; intros [|m] x; try apply none.
  - intros _ Hc. exists x. split; [easy|simpl; ring].
  - intros [Hp Hq]%andb_prop (a & b & Ha & Hb & ->).
    destruct (IHp _ _ Hp Ha) as (y & Hy & ->), (IHq _ _ Hq Hb) as (z & Hz & ->).
    exists (y + u i * z). split; [now exists y, z|]. rewrite scaled. simpl. ring.
Qed.

(** What [d i / s] can be, for [s] at least the size of [d i]. *)
Definition direction (a : T) : T :=
  Any.hull (if Any.le Any.zero a then Any.zero else Any.neg Any.one)
           (if Any.le a Any.zero then Any.zero else Any.one).

Lemma direction_correct a s u : 0 < s -> -1 <= u <= 1 -> contains a (s * u) ->
  contains (direction a) u.
Proof.
  intros positive small Ha. unfold direction.
  destruct (Any.le Any.zero a) eqn:above, (Any.le a Any.zero) eqn:below; use_tests;
    (eapply Any.connected; [apply Any.hull_correct; left; by_shape
                           |apply Any.hull_correct; right; by_shape|nra]).
Qed.

Definition on_face (p : poly) (rounds : nat) (U : list T) (i : nat) (side : T) : bool :=
  let a := nth i U Any.whole in
  let others := filter (fun j => negb (j =? i)%nat) (seq 0 (length U)) in
  if Any.lt a side || Any.lt side a then true
  else nonnegative p (concat (repeat others rounds)) (update i (fun _ => side) U).

(** For a polynomial with no term of degree below [m]. *)
Definition nonnegative_form (m rounds : nat) (D : list T) (p : poly) : bool :=
  let p := truncate D (S m) p in
  let U := map direction D in
  if homogeneous (S m) p
  then forallb (fun i => on_face p rounds U i Any.one && on_face p rounds U i (Any.neg Any.one))
         (seq 0 (length U))
  else false.

Lemma largest (d : nat -> R) n : exists s, (forall i, (i < n)%nat -> - s <= d i <= s) /\
  (s = 0 \/ 0 < s /\ exists i, (i < n)%nat /\ (d i = s \/ d i = - s)).
Proof.
  induction n as [|n (s & bounds & reached)]; [exists 0; split; [lia|now left]|].
  assert (0 <= s) by (destruct reached as [|[]]; lra).
  assert (cases : forall i, (i < S n)%nat -> - s <= d i <= s \/ i = n)
    by (intros i ?; destruct (Nat.eq_dec i n); [now right|left; apply bounds; lia]).
  destruct (Rle_or_lt (Rabs (d n)) s) as [size|size]; [exists s|exists (Rabs (d n))];
    (split; [intros i [| ->]%cases; revert size; unfold Rabs; destruct Rcase_abs; lra|]).
  - destruct reached as [|(? & i & ? & ?)]; [now left|right]. split; [easy|]. exists i. auto.
  - right. split; [lra|]. exists n. split; [lia|]. unfold Rabs. destruct Rcase_abs; lra.
Qed.

Theorem nonnegative_form_correct m rounds D d p x :
  on_box D d -> (forall i, (length D <= i)%nat -> d i = 0) -> gives d p x ->
  nonnegative_form m rounds D p = true -> 0 <= x.
Proof.
  intros HD beyond Hp%(truncate_correct D d p HD (S m)) [form faces]%andb_prop.
  revert Hp form faces. generalize (truncate D (S m) p). clear p. intros p Hp form faces.
  destruct (largest d (length D)) as (s & bounds & [->|(positive & i & small & reached)]).
  { destruct (homogeneous_correct d d 0 p) with (2 := form) (3 := Hp) as (y & _ & ->); [|simpl;
      lra].
    intros i. destruct (le_lt_dec (length D) i) as [?%beyond|?%bounds]; lra. }
  pose (u j := d j / s). assert (scaled : forall j, d j = s * u j) by (intros; unfold u; field;
    lra).
  clearbody u. destruct (homogeneous_correct d u s p scaled _ _ form Hp) as (y & Hy & ->).
  apply Rmult_le_pos; [apply pow_le; lra|].
  assert (HU : on_box (map direction D) u).
  { intros j. destruct (le_lt_dec (length D) j) as [|within].
    - rewrite nth_overflow by now rewrite map_length. apply Any.whole_correct.
    - rewrite (nth_indep _ _ (direction Any.whole)), map_nth by now rewrite map_length.
      apply bounds in within. specialize (HD j). rewrite scaled in within, HD.
      apply direction_correct with s; trivial. nra. }
  assert (face : forall side, contains side (u i) ->
                 on_face p rounds (map direction D) i side = true -> 0 <= y).
  { intros side Hside. unfold on_face. pose proof (HU i) as Hi. destruct (_ || _) eqn:apart.
    - apply orb_prop in apart as [test|test]; use_tests; lra.
    - now apply nonnegative_correct with u, update_correct. }
  rewrite forallb_forall, map_length in faces.
  destruct (andb_prop _ _ (faces i ltac:(apply in_seq; lia))) as [high low].
  rewrite scaled in reached. destruct reached.
  - apply face with (2 := high). replace (u i) with 1 by nra. by_shape.
  - apply face with (2 := low). replace (u i) with (- (1)) by nra. by_shape.
Qed.

End AnyArithmetic.

Arguments poly : clear implicits.
