(** * The precise leaf: a Taylor model of any degree closes a claim, or shows safety. *)

From Coq Require Import Arith Reals QArith Qreals Lra Lia List Bool.
From Certify Require Import Table Graph Intervals Functions Enclose Scope ModelAlgebra Tree.
From Certify Require Import IntervalPolynomials PreciseModel PreciseEnclosure.
Import ListNotations.
Open Scope R_scope.

Inductive landmark := Rational (q : Q) | TimesPi (q : Q).

Definition position (c : landmark) : R :=
  match c with Rational q => Q2R q | TimesPi q => Q2R q * PI end.

(** How the first variable is measured. [Punctured] takes each side of its centre, and the centre,
    in turn. So does [Rooted], but it takes the distance from the centre for a square. [Inverted]
    takes the variable for 1 over the square of a small number. Both squares have a smooth root.
    [Distant] takes all the variables for a point on the unit cube, over a small number. *)
Inductive frame := Direct | Punctured | Rooted | Inverted | Distant.

(** A leaf has cuts of its own, at numbers that need not be floats. Each part names its variables,
    with their centres. [flat] is the degree of the claim's first terms, if they are to be taken as
    a form, and otherwise 0. *)
Inductive region :=
| Divide (k : positive) (at_ : landmark) (below above : region)
| Expand (degree flat : nat) (f : frame) (centres : list (positive * landmark)).

(** [ends] are facts that compare a variable with a constant more closely than its range does. *)
Record precise_leaf := Precise {
  leaf_bits : positive; exactly : bool; ends : list positive; parts : region }.

(** How often each direction may be halved, to show that a form is at least 0. *)
Definition rounds : nat := 6.

Fixpoint operations_of (t : trie node) : trie op :=
  match t with
  | Empty => Empty
  | Branch a n b => Branch (operations_of a) (option_map operation n) (operations_of b)
  end.

(** Unlike [steps_to], these hold the constants, which the scope has only in binary64. *)
Definition all_steps_to (s : scope) (roots : list positive) : list (positive * op) :=
  rev' (snd (fold_left (visit (operations_of (graph s)) (depth s)) roots (frontier s, []))).

Lemma all_steps_to_correct v s roots : in_scope v s -> equations v (all_steps_to s roots).
Proof.
  intros Hs. unfold all_steps_to, rev'. rewrite <- rev_alt.
  apply Forall_rev, visit_correct; [|constructor]. intros k. unfold get.
  replace (Table.find (operations_of (graph s)) k) with (option_map operation (Table.find
    (graph s) k)).
  - destruct (Table.find _ k) eqn:found; [exact (graph_holds _ _ Hs _ _ found)|reflexivity].
  - generalize (graph s). induction k; intros []; simpl; auto.
Qed.

Section InArithmetic.
Variables (A : arithmetic) (s : scope).
Notation T := (carrier A).
Local Instance ops : Any.intervals T := operations A.
Local Instance fns : functions T := its_functions A.

Definition located (c : landmark) : T :=
  match c with Rational q => Any.of_Q q | TimesPi q => Any.mul (Any.of_Q q) F.pi end.

(** The node is at least the number, or else at most it. *)
Definition limit : Type := positive * bool * T.

Definition limits_of (i : positive) : list limit :=
  let constant k := range (enclose (all_steps_to s [k]) Empty) k in
  match fact s i with
  | Minus (Ref a) (Ref b) => [(a, true, constant b); (b, false, constant a)]
  | _ => []
  end.

(** The range of node [k] less [c]. Subtracting first lets an exact end meet an exact centre. *)
Definition offset (limits : list limit) (k : positive) (c : T) : T :=
  let narrow r (l : limit) :=
    let '(j, above, x) := l in
    if Pos.eqb j k then Any.meet r ((if above then Any.from else Any.up_to) (Any.sub x c)) else r in
  fold_left narrow limits (Any.sub (inward A (range (known s) k)) c).

Definition variable_at (limits : list limit) (centre : positive * landmark) : @variable T :=
  let (k, c) := (fst centre, located (snd centre)) in
  Varying k (offset limits k Any.zero) c (offset limits k c).

(** Given the degree, [flat], the ranges, whether variable 0 is positive, and the nodes' values. *)
Definition judge : Type := nat -> nat -> list T -> bool -> (positive -> @value T
  (@laurent T)) -> bool.

(** On the face of the cube where coordinate [face] is [side]. *)
Fixpoint far_seeds (face : nat) (side : T) (i : nat) (l : list (@variable T))
    : list (@seed T (@laurent T)) :=
  match l with
  | [] => []
  | x :: l =>
      let u := if (i =? face)%nat then Coefficient side else Horner (S i) Nil
        (Coefficient Any.one) in
      (Ref (place x), extent x, Over 1 u) :: far_seeds face side (S i) l
  end.

Definition parabola (c : T) : @laurent T :=
  Over 0 (Horner 0 (Coefficient c) (Horner 0 Nil (Coefficient Any.one))).

Section Judging.
Variables (steps : list (positive * op)) (accepts : judge).

Definition on_line (degree flat : nat) (x : @variable T) others apart a m first :=
  let D := first :: map deviation others in
  accepts degree flat D apart
    (evaluated degree D apart ((Ref (place x), a, m) :: seeds_from 1 others) steps).

(** [curve] gives the node in terms of variable 0, and [measure] the range of that variable. *)
Definition on_each_side degree flat (curve : T -> laurent) (measure : T -> T) x others :=
  let run := on_line degree flat x others in
  let beyond a := measure (Any.meet a (Any.from Any.zero)) in
  let (a, c) := (extent x, base x) in
  (if Any.le (deviation x) Any.zero then true
   else run true (Any.meet a (Any.from c)) (curve c) (beyond (deviation x))) &&
  (if Any.le Any.zero (deviation x) then true
   else run true (Any.meet a (Any.up_to c)) (negated (curve (Any.neg c)))
          (beyond (Any.neg (deviation x)))) &&
  (if Any.nonzero (deviation x) then true else run false c (fixed_at c) Any.zero).

Definition in_frame (degree flat : nat) (f : frame) (x : @variable T) others :=
  let run := on_line degree flat x others in
  let (a, c) := (extent x, base x) in
  match f with
  | Direct => run false a (line 0 c) (deviation x)
  | Punctured => on_each_side degree flat (line 0) (fun a => a) x others
  | Rooted => on_each_side degree flat parabola Any.sqrt x others
  | Inverted =>
      let towards sign := run true a (Over 2 (Coefficient sign)) (Any.sqrt (Any.div sign a)) in
      if Any.lt Any.zero a then towards Any.one
      else if Any.lt a Any.zero then towards (Any.neg Any.one) else false
  | Distant =>
      let l := x :: others in
      let D := Any.div Any.one (Any.from (Any.abs a)) :: map (fun y => direction (extent y)) l in
      let face i side :=
        let u := nth (S i) D Any.whole in
        if Any.lt u side || Any.lt side u then true
        else accepts degree flat D true (evaluated degree D true (far_seeds i side 0 l) steps) in
      Any.nonzero a &&
      forallb (fun i => face i Any.one && face i (Any.neg Any.one)) (seq 0 (length l))
  end.

Fixpoint covers (limits : list limit) (r : region) : bool :=
  match r with
  | Divide k c below above =>
      if covers ((k, false, located c) :: limits) below
      then covers ((k, true, located c) :: limits) above else false
  | Expand degree flat f centres =>
      match map (variable_at limits) centres with
      | x :: others => in_frame degree flat f x others
      | [] => accepts degree flat [] false (evaluated degree [] false [] steps)
      end
  end.

End Judging.

Definition claim_judge (e : expr) : judge := fun degree flat D apart at_ =>
  let x := value_of (precise_algebra degree D apart) [] at_ e in
  if Any.le Any.zero (span x) then true
  else match flat with
       | O => if Any.le Any.zero (sign_of D apart (model x)) then true
              else if apart then nonnegative_across rounds D (numerator (model x)) else false
       | S m => nonnegative_form m rounds D (numerator (model x))
       end.

Definition safety_judge (nodes : list node) : judge :=
  fun _ _ D apart at_ => forallb (is_safe D apart at_) nodes.

(** ** Soundness *)

Variables (has : membership T) (v : valuation).
Hypothesis HA : sound_arithmetic A has.
Hypothesis Hs : in_scope v s.
Let Hops : @Any.sound _ has ops := operations_sound _ _ HA.
Let Hfns : @sound_functions _ has fns := functions_sound _ _ HA.
Local Existing Instances Hops Hfns.

Lemma located_correct c : contains (located c) (position c).
Proof. destruct c; cbn [located position]; by_shape. Qed.

Definition limit_holds (l : limit) : Prop :=
  let '(k, above, a) := l in exists x, contains a x /\ if above then x <= v k else v k <= x.

Lemma limits_of_correct i : Forall limit_holds (limits_of i).
Proof.
  assert (constant : forall k, contains (range (enclose (all_steps_to s [k]) Empty) k : T) (v k)).
  { intros k. apply enclose_correct; [now apply all_steps_to_correct|apply within_empty]. }
  pose proof (facts_hold _ _ Hs i) as H. unfold limits_of.
  destruct (fact s i) as [| | |[a| | | | |] [b| | | | |]| |]; repeat constructor;
    [exists (v b)|exists (v a)]; (split; [apply constant|simpl in H; lra]).
Qed.

Lemma offset_correct limits k c x :
  Forall limit_holds limits -> contains c x -> contains (offset limits k c) (v k - x).
Proof.
  rewrite Forall_forall. intros Hlimits Hc.
  apply (fold_left_keeps (fun r : T => contains r (v k - x))).
  - intros r [[j above] a] (y & Ha & side)%Hlimits Hr.
    destruct (Pos.eqb_spec j k) as [->|]; [|easy].
    apply Any.meet_correct; [exact Hr|]. destruct above;
      [apply (Any.from_correct _ (y - x))|apply (Any.up_to_correct _ (y - x))]; auto with any; lra.
  - apply Any.sub_correct; [|exact Hc]. apply (inward_correct _ _ HA), Hs.
Qed.

Lemma variables_correct limits centres : Forall limit_holds limits ->
  exists ts, Forall2 (deviates v) (map (variable_at limits) centres) ts.
Proof.
  intros Hlimits. apply all_deviate, Forall_map, Forall_forall. intros [k c] _.
  exists (v k - position c). unfold deviates. cbn [variable_at place extent base deviation fst snd].
  replace (v k - (v k - position c)) with (position c) by ring. rewrite <- (Rminus_0_r (v k)) at 1.
  auto 6 using offset_correct, located_correct with any.
Qed.

Definition sound_judge (accepts : judge) (goal : Prop) : Prop := forall degree flat D apart at_ d,
  on_box D d -> (apart = true -> 0 < d O) -> (forall i, (length D <= i)%nat -> d i = 0) ->
  all_fit (describes apart d) v at_ -> accepts degree flat D apart at_ = true -> goal.

Section Judged.
Variables (steps : list (positive * op)) (accepts : judge) (goal : Prop).
Hypothesis Hsteps : equations v steps.
Hypothesis Haccepts : sound_judge accepts goal.

Lemma far_seeds_correct face side d l : d O <> 0 -> contains side (d (S face)) ->
  Forall (fun x => contains (extent x) (v (place x))) l -> forall i,
  (forall j, d (S (j + i)) = d O * nth j (map (fun x => v (place x)) l) 0) ->
  Forall (true_seed (describes true d) v) (far_seeds face side i l).
Proof.
  intros nonzero Hside. induction 1 as [|x l Hx _ IH]; intros i Hd; constructor.
  - split; [exact Hx|]. split; [now right|]. specialize (Hd O). cbn [pole numerator eval].
    apply gives_equal with (d (S i)); [|simpl in *; lra].
    destruct (Nat.eqb_spec i face) as [->|]; [exact Hside|].
    apply gives_horner with 0 1; [easy|apply Any.one_correct|ring].
  - apply IH. intros j. rewrite <- Nat.add_succ_comm. apply Hd.
Qed.

Lemma distant_correct degree flat x others :
  Forall (fun x => contains (extent x) (v (place x))) (x :: others) ->
  in_frame steps accepts degree flat Distant x others = true -> goal.
Proof.
  intros Hl. pose proof (Forall_inv Hl) as Hx. cbv beta iota zeta delta [in_frame].
  set (l := x :: others) in *. set (D := _ :: map _ l).
  intros [apart faces]%andb_prop. apply (fun H => Any.nonzero_correct _ _ H Hx) in apart.
  pose (y i := nth i (map (fun x => v (place x)) l) 0).
  destruct (largest y (length l)) as (r & bounds & reached).
  assert (first : - r <= v (place x) <= r) by (apply (bounds O); simpl; lia).
  destruct reached as [->|(positive & i & small & reached)]; [lra|].
  pose (d j := match j with O => 1 / r | S j => 1 / r * y j end).
  assert (near : 0 < 1 / r /\ r * (1 / r) = 1) by (split; [apply Rdiv_lt_0_compat|field]; lra).
  assert (HD : on_box D d).
  { intros [|j]; cbn [D nth d].
    - apply Any.div_correct, (Any.from_correct _ (Rabs (v (place x)))); auto using Rabs_le with any.
    - destruct (le_lt_dec (length l) j) as [|within].
      { rewrite nth_overflow by now rewrite map_length. apply Any.whole_correct. }
      pose proof (bounds j within). rewrite Forall_forall in Hl.
      rewrite (nth_indep _ _ (direction (extent x))), (map_nth (fun y => direction (extent y)))
        by now rewrite map_length.
      apply direction_correct with r; [easy|nra|]. rewrite <- Rmult_assoc, (proj2 near), Rmult_1_l.
      unfold y. rewrite (nth_indep _ 0 (v (place x))), (map_nth (fun x => v (place x)))
        by now rewrite map_length.
      now apply Hl, nth_In. }
  rewrite forallb_forall in faces.
  destruct (andb_prop _ _ (faces i ltac:(apply in_seq; lia))) as [high low].
  assert (face : forall side, contains side (d (S i)) ->
    (if Any.lt (nth (S i) D Any.whole) side || Any.lt side (nth (S i) D Any.whole) then true
     else accepts degree flat D true (evaluated degree D true
       (far_seeds i side 0 l) steps)) = true ->
    goal).
  { clear high low faces. intros side Hside. pose proof (HD (S i)) as Hi.
    destruct (_ || _) eqn:never; [apply orb_prop in never as [test|test]; use_tests; lra|].
    apply (Haccepts _ _ _ _ _ d HD); [easy| |].
    - intros [|j] beyond; [easy|]. unfold d, y. rewrite nth_overflow; [ring|].
      cbn [D length] in beyond. rewrite map_length in *. lia.
    - apply evaluated_correct; [easy..| |easy]. apply far_seeds_correct; trivial; [simpl; lra|].
      intros j. now rewrite Nat.add_0_r. }
  destruct reached as [E|E].
  - apply face with (2 := high). replace (d (S i)) with 1 by (simpl; nra). by_shape.
  - apply face with (2 := low). replace (d (S i)) with (- (1)) by (simpl; nra). by_shape.
Qed.

Lemma in_frame_correct degree flat f x others t ts :
  deviates v x t -> Forall2 (deviates v) others ts ->
  in_frame steps accepts degree flat f x others = true -> goal.
Proof.
  intros (Ha & Hc & Ht) Hothers.
  assert (run : forall apart a m first u, let D := first :: map deviation others in
    accepts degree flat D apart
      (evaluated degree D apart ((Ref (place x), a, m) :: seeds_from 1 others) steps) = true ->
    contains first u -> (apart = true -> 0 < u) -> contains a (v (place x)) ->
    describes apart (fun i => nth i (u :: ts) 0) m (v (place x)) -> goal).
  { intros apart a m first u D test Hu positive Hspan Hm.
    assert (HD : on_box D (fun i => nth i (u :: ts) 0))
      by (intros [|i]; [exact Hu|exact (deviations_correct _ _ _ Hothers i)]).
    apply (Haccepts _ _ _ _ _ _ HD positive) with (3 := test).
    - intros i beyond. apply nth_overflow. replace (length (u :: ts)) with (length D); [easy|].
      clear - Hothers. subst D. simpl. f_equal. induction Hothers; simpl; congruence.
    - apply evaluated_correct; trivial. constructor; [now split|].
      apply seeds_from_correct with ts; [easy|]. intros j. now rewrite Nat.add_1_r. }
  assert (straight : forall apart u c y, contains c (y - u) ->
                     describes apart (fun i => nth i (u :: ts) 0) (line 0 c) y).
  { intros apart u c y H. apply plain_correct, gives_horner with (y - u) 1;
      [exact H|apply Any.one_correct|simpl; ring]. }
  assert (positive : forall (a : T) u,
    contains a u -> 0 < u -> contains (Any.meet a (Any.from Any.zero)) u).
  { intros a u Hu ?. apply Any.meet_correct, (Any.from_correct _ 0); auto with any. lra. }
  assert (bent : forall u c y, 0 < u -> contains c (y - u) ->
                 describes true (fun i => nth i (sqrt u :: ts) 0) (parabola c) y).
  { intros u c y Hu H. pose proof (sqrt_sqrt u).
    apply plain_correct, gives_horner with (y - u) (sqrt u); [exact H| |simpl; lra].
    apply gives_horner with 0 1; [easy|apply Any.one_correct|simpl; ring]. }
  assert (sides : forall curve measure root,
    (forall u, 0 < u -> 0 < root u /\ (forall a : T, contains a u -> contains (measure a) (root u)) /\
       forall (c : T) y, contains c (y - u) ->
         describes true (fun i => nth i (root u :: ts) 0) (curve c) y) ->
    on_each_side steps accepts degree flat curve measure x others = true -> goal).
  { intros curve measure root Hroot [[right left]%andb_prop centre]%andb_prop.
    destruct (Rtotal_order t 0) as [side|[->|side]];
      [clear right centre|clear left right|clear left centre].
    - destruct (Any.le _ _) eqn:empty in left; [use_tests; lra|].
      destruct (Hroot (- t) ltac:(lra)) as (away & Hmeasure & Hcurve).
      apply (run _ _ _ _ (root (- t)) left); [apply Hmeasure, positive; auto with any; lra|easy|..].
      + apply Any.meet_correct, (Any.up_to_correct _ _ _ Hc); trivial. lra.
      + rewrite <- (Ropp_involutive (v (place x))). apply negated_correct, Hcurve.
        replace (- v (place x) - - t) with (- (v (place x) - t)) by ring. auto with any.
    - destruct (Any.nonzero _) eqn:empty in centre;
        [now destruct (Any.nonzero_correct _ _ empty Ht)|].
      rewrite Rminus_0_r in Hc. apply (run _ _ _ _ 0 centre); auto using fixed_at_correct with any.
      easy.
    - destruct (Any.le _ _) eqn:empty in right; [use_tests; lra|].
      destruct (Hroot t side) as (away & Hmeasure & Hcurve). apply (run _ _ _ _ (root t) right); auto.
      apply Any.meet_correct, (Any.from_correct _ _ _ Hc); trivial. lra. }
  destruct f; [cbv beta iota zeta delta [in_frame on_line]..|].
  - intros test. apply (run _ _ _ _ t test); auto. easy.
  - apply sides with (root := fun u => u). auto.
  - apply sides with (root := sqrt). auto 6 using sqrt_lt_R0 with any.
  - assert (towards : forall sign u, contains sign u -> 0 < u / v (place x) ->
      let D := Any.sqrt (Any.div sign (extent x)) :: map deviation others in
      accepts degree flat D true (evaluated degree D true
        ((Ref (place x), extent x, Over 2
          (Coefficient sign)) :: seeds_from 1 others) steps) = true ->
      v (place x) <> 0 -> goal).
    { intros sign u Hu ratio D test nonzero.
      apply (run _ _ _ _ (sqrt (u / v (place x))) test); auto using sqrt_lt_R0 with any.
      split; [now right|]. apply (gives_equal _ (Coefficient sign) u _ Hu).
      cbn [pole nth]. rewrite pow2_sqrt by lra. now field. }
    destruct (Any.lt Any.zero _) eqn:above;
      [|clear above; destruct (Any.lt _ _) eqn:below; [|easy]]; use_tests; intros test.
    + pose proof (Rinv_0_lt_compat _ above).
      apply (towards _ 1) with (3 := test); auto with any; lra.
    + pose proof (Rinv_lt_0_compat _ below).
      apply (towards _ (- (1))) with (3 := test); auto with any; lra.
  - apply distant_correct. constructor; [exact Ha|]. clear - Hothers.
    induction Hothers as [|y u l us Hy _ IH]; constructor; [apply Hy|exact IH].
Qed.

Lemma covers_correct r : forall limits,
  Forall limit_holds limits -> covers steps accepts limits r = true -> goal.
Proof.
  induction r as [k c below IHbelow above IHabove|degree flat f centres]; intros limits Hlimits;
    cbn [covers].
  - intros [low high]%andb_prop. pose proof (located_correct c).
    destruct (Rle_or_lt (v k) (position c)) as [side|side%Rlt_le];
      [apply IHbelow with (2 := low)|apply IHabove with (2 := high)]; constructor; trivial;
      now exists (position c).
  - destruct (variables_correct limits centres Hlimits) as [ts [|x t others ts' Hx Hothers]];
      [|now apply in_frame_correct with t ts'].
    assert (HD : @on_box T _ _ [] (fun _ => 0)) by (intros []; apply Any.whole_correct).
    apply (Haccepts _ _ _ _ _ _ HD); [easy..|]. now apply evaluated_correct.
Qed.

End Judged.

Lemma claim_judge_sound e : sound_judge (claim_judge e) (0 <= eval v e).
Proof.
  intros degree flat D apart at_ d HD Hapart beyond Hat. unfold claim_judge.
  destruct (value_of_correct _ _ (precise_algebra_sound degree D apart d HD Hapart) v [] at_ e
    (Forall_nil _) Hat) as [Hspan Hmodel].
  revert Hspan Hmodel. generalize (value_of (precise_algebra degree D apart) [] at_ e).
  intros x Hspan Hmodel. cbv zeta. destruct (Any.le _ _) eqn:plain; [intros _;
    now use_tests|clear plain].
  destruct flat as [|m]; intros test.
  - apply orb_prop in test as [test|[_ test]%andb_prop].
    + destruct (sign_of_correct D apart d HD Hapart _ _ Hmodel) as (y & t & Hy & Ht & ->).
      use_tests. nra.
    + pose proof (positive_scale apart d Hapart _ _ Hmodel).
      pose proof (nonnegative_across_correct _ _ _ _ _ HD (proj2 Hmodel) test). nra.
  - pose proof (positive_scale apart d Hapart _ _ Hmodel).
    pose proof (nonnegative_form_correct _ _ _ _ _ _ HD beyond (proj2 Hmodel) test). nra.
Qed.

Lemma safety_judge_sound nodes n : In n nodes -> holds v (guard n) = true ->
  sound_judge (safety_judge nodes) (defined v (operation n)).
Proof.
  intros Hn runs degree flat D apart at_ d HD Hapart _ Hat test. unfold safety_judge in test.
  rewrite forallb_forall in test. exact (is_safe_correct D apart d HD Hapart v at_ n Hat
    (test n Hn) runs).
Qed.

End InArithmetic.

Definition check_precise (accepts : forall A, judge A) (s : scope) (roots : list positive)
    (l : precise_leaf) : bool :=
  let A := arithmetic_of (leaf_bits l) (exactly l) in
  covers A s (all_steps_to s roots) (accepts A) (flat_map (limits_of A s) (ends l)) (parts l).

Lemma check_precise_correct v (accepts : forall A, judge A) (goal : Prop) s roots l :
  (forall A has, sound_arithmetic A has -> sound_judge A has v (accepts A) goal) ->
  in_scope v s -> check_precise accepts s roots l = true -> goal.
Proof.
  intros Haccepts Hs. destruct (arithmetic_of_sound (leaf_bits l) (exactly l)) as [has HA].
  apply (covers_correct _ s has v HA Hs); auto using all_steps_to_correct.
  apply Forall_flat_map, Forall_forall. intros i _. now apply limits_of_correct.
Qed.

Definition precise_claims : claim_checker precise_leaf.
Proof.
  refine (ClaimChecker (fun s e => check_precise (fun A => claim_judge A e) s (refs e [])) _
    (fun s nodes => check_precise (fun A => safety_judge A nodes) s
      (fold_right critical [] nodes)) _).
  - intros v s e l. apply check_precise_correct. intros A has HA. now apply claim_judge_sound.
  - intros v s nodes l n Hs test Hn runs. revert Hs test. apply check_precise_correct.
    intros A has HA. now apply safety_judge_sound.
Defined.
