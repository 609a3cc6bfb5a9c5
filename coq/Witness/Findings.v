(** * What one point can show: that a claim fails, or how near an optimum is. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Table Graph RoundingFacts Statement Emulation WitnessRun.
Open Scope R_scope.

(** Why a claim is not met. [name] is how a statement refers to a node, and the [shape] of an
    operation refers to the entries of [slots] by their position. *)
Inductive reason (name : Type) :=
| IsBelow (value least : name)
| IsUndefined (shape : node) (slots : list name).
Arguments IsBelow {name}. Arguments IsUndefined {name}.

Definition by_position {A} (l : list A) : trie A := of_pairs (numbered 1 l).

Definition stated {name} (v : name -> R) (r : reason name) : Prop :=
  match r with
  | IsBelow value least => v value < v least
  | IsUndefined shape slots => ~ all (exact_conditions (get 0 (by_position (map v slots))) shape)
  end.

Definition renamed_reason {name} (node : name -> positive) (r : reason name) : reason positive :=
  match r with
  | IsBelow value least => IsBelow (node value) (node least)
  | IsUndefined shape slots => IsUndefined shape (map node slots)
  end.

(** The node of a failure is a hint for the checker. *)
Inductive finding (name : Type) :=
| ValueAtMost (k : name) (c : literal)
| ValueAtLeast (k : name) (c : literal)
| ClaimsFail (reasons : list (reason name))
| BoundExceeded (result reference : name) (m : measure) (bound lower : literal)
| ExactFailure (k : name)
| FloatFailure (k : name).
Arguments ValueAtMost {name}. Arguments ValueAtLeast {name}. Arguments ClaimsFail {name}.
Arguments BoundExceeded {name}. Arguments ExactFailure {name}. Arguments FloatFailure {name}.

Definition error_exceeds (m : measure) (bound exact computed : R) : Prop :=
  match m with
  | Absolute => bound < Rabs (computed - exact)
  | Relative => bound * Rabs exact < Rabs (computed - exact)
  | Ulps f => bound * ulp radix2 (fexp f) exact < Rabs (computed - exact)
  end.

(** Each form of statement has its own words for the safety of the two runs. *)
Definition said {name} (v w : name -> R) (v_safe w_safe : Prop) (f : finding name) : list Prop :=
  match f with
  | ValueAtMost k c => (v k <= real_of c) :: nil
  | ValueAtLeast k c => (real_of c <= v k) :: nil
  | ClaimsFail reasons => map (stated v) reasons
  | BoundExceeded k r m bound lower =>
      error_exceeds m (real_of bound) (v r) (w k) ::
      error_reaches m (real_of lower) (v r) (w k) :: nil
  | ExactFailure _ => (~ v_safe) :: nil
  | FloatFailure _ => (~ w_safe) :: nil
  end.

Definition found (p : problem) (f : finding positive) (x : witness) : Prop :=
  at_witness p x (fun v w =>
    all (said v w (exact_safe (body_steps p) v) (float_safe (body_steps p) w) f)).

Definition is_exact {name} (f : finding name) : bool :=
  match f with BoundExceeded _ _ _ _ _ | FloatFailure _ => false | _ => true end.

Definition renamed {name} (node : name -> positive) (f : finding name) : finding positive :=
  match f with
  | ValueAtMost k c => ValueAtMost (node k) c
  | ValueAtLeast k c => ValueAtLeast (node k) c
  | ClaimsFail reasons => ClaimsFail (map (renamed_reason node) reasons)
  | BoundExceeded k r m bound lower => BoundExceeded (node k) (node r) m bound lower
  | ExactFailure k => ExactFailure (node k)
  | FloatFailure k => FloatFailure (node k)
  end.

Lemma said_renamed {name} (node : name -> positive) v w P Q f :
  said v w P Q (renamed node f) = said (fun k => v (node k)) (fun k => w (node k)) P Q f.
Proof.
  destruct f; try reflexivity. simpl. rewrite map_map. apply map_ext.
  intros []; simpl; now rewrite ?map_map.
Qed.

Lemma said_weaken {name} (v w : name -> R) (P Q P' Q' : Prop) f :
  (P' -> P) -> (Q' -> Q) -> all (said v w P Q f) -> all (said v w P' Q' f).
Proof. destruct f; simpl; tauto. Qed.

Lemma ulp_positive f x : 0 < ulp radix2 (fexp f) x.
Proof.
  unfold ulp. destruct Req_bool; [|apply bpow_gt_0].
  destruct (negligible_exp_spec (fexp f)) as [never|n _]; [|apply bpow_gt_0].
  specialize (never (emin f)). unfold fexp, FLT_exp in never. lia.
Qed.

Lemma reaches_exceeds m bound lower v w :
  bound < lower -> error_reaches m lower v w -> error_exceeds m bound v w.
Proof.
  intros above. destruct m as [| |f]; simpl.
  - lra.
  - intros [size%Rabs_pos_lt reached]. nra.
  - pose proof (ulp_positive f v). nra.
Qed.

Definition limited_format (r : rounding) : option format :=
  match r with Round f _ | Nearest f | Library f _ => Some f | _ => None end.

Lemma finite_limited r f w :
  limited_format r = Some f -> finite r w -> Rabs w < bpow radix2 (emax f).
Proof. destruct r; try easy; now intros [= <-]. Qed.

Lemma delivered_large r c f z :
  limited_format r = Some f -> (1 < prec f)%Z -> (emin f <= emax f)%Z ->
  bpow radix2 (emax f) <= Rabs z -> bpow radix2 (emax f) <= Rabs (delivered r c z).
Proof.
  intros limited precise wide large.
  assert (stays : forall m,
    bpow radix2 (emax f) <= Rabs (round radix2 (fexp f) (integer_rounding m) z)).
  { intros m. apply abs_round_ge_generic; [now apply valid_fexp| | |exact large].
    - destruct m; simpl; auto with typeclass_instances.
    - apply generic_format_bpow. unfold fexp, FLT_exp. lia. }
  destruct r; try easy; injection limited as ->; destruct c; simpl; auto.
Qed.

(** ** The steps that a finding depends on

    Past a failure the numbers may grow without limit. Any choice of steps is sound. *)

Fixpoint tested (t : test) : list positive :=
  match t with
  | Always => nil
  | Less i j | LessEq i j | Equal i j => i :: j :: nil
  | Not t => tested t
  | And s t | Or s t => tested s ++ tested t
  end.

Definition referred (n : node) : list positive :=
  match operation n with
  | Input | Const _ | Pi => nil
  | Copy i | Neg i | Abs i | Apply _ i => i :: nil
  | Add i j | Sub i j | Mul i j | Div i j | Min i j | Max i j | Pow i j => i :: j :: nil
  | If t i j => i :: j :: tested t
  end ++ tested (guard n).

Definition feeds (roots : list positive) (s : steps) : positive * node -> bool :=
  let mark := fold_left (fun t k => put t k true) in
  let marks := fold_left (fun t '(k, n) => if get false t k then mark (referred n) t else t)
    (rev' s) (mark roots Empty) in
  fun '(k, _) => get false marks k.

Definition needed_exactly (p : problem) (f : finding positive) : positive * node -> bool :=
  let domain := flat_map (fun '(k, (low, high)) => k :: low :: high :: nil)
    (numbered 1 (ranges p)) ++ constraints p in
  match f with
  | ExactFailure k => feeds (k :: domain) (all_steps p)
  | FloatFailure _ => feeds domain (all_steps p)
  | ClaimsFail reasons =>
      let read r := match r with IsBelow i j => i :: j :: nil | IsUndefined _ slots => slots end in
      feeds (flat_map read reasons ++ domain) (all_steps p)
  | _ => fun _ => true
  end.

Section Checker.
Context {number} (A : arithmetic number).

Definition is_below (a b : number) : bool :=
  match order A a b with Some Lt => true | _ => false end.

Definition is_zero (a : number) : bool :=
  match order A a (constant A 0) with Some Eq => true | _ => false end.

(** No rational is a pole of the tangent. *)
Definition is_undefined (t : trie number) (o : op) : bool :=
  let zero := constant A 0 in
  match o with
  | Div _ j => is_zero (entry A t j)
  | Pow i j => is_below (entry A t i) zero || is_zero (entry A t i) && at_most A (entry A t j) zero
  | Apply Sqrt i => is_below (entry A t i) zero
  | Apply Log i => at_most A (entry A t i) zero
  | Apply (Asin | Acos) i => is_below (constant A 1) (absolute A (entry A t i))
  | Apply Log1p i => at_most A (entry A t i) (constant A (-1))
  | Apply Acosh i => is_below (entry A t i) (constant A 1)
  | Apply Atanh i => at_most A (constant A 1) (absolute A (entry A t i))
  | _ => false
  end.

(** The result before rounding serves where it is too large to be enclosed from above. *)
Definition overflows (t : trie number) (k : positive) (n : node) : bool :=
  match limited_format (rounded n) with
  | Some f =>
      let large a := at_most A (two_to A (emax f)) (absolute A a) in
      if large (entry A t k) then true else
      (1 <? prec f)%Z && (emin f <=? emax f)%Z && large (operate A (unknown A) t (operation n))
  | None => false
  end.

Definition fails_at (p : problem) (k : positive) (t : trie number) (fails : node -> bool) : bool :=
  existsb (fun '(j, n) =>
    if (j =? k)%positive
    then match decided A t (guard n) with Some true => fails n | _ => false end
    else false) (body_steps p).

Definition is_reason (t : trie number) (r : reason positive) : bool :=
  match r with
  | IsBelow value least => is_below (entry A t value) (entry A t least)
  | IsUndefined shape slots =>
      let t := by_position (map (entry A t) slots) in
      match decided A t (guard shape) with
      | Some true => partial (operation shape) && is_undefined t (operation shape)
      | _ => false
      end
  end.

Definition find_in (p : problem) (f : finding positive) (x : witness) : bool :=
  check_at A p x (needed_exactly p f) (fun exact run =>
    let value := entry A exact in
    match f with
    | ValueAtMost k c => at_most A (value k) (constant A (rational_of c))
    | ValueAtLeast k c => at_most A (constant A (rational_of c)) (value k)
    | ClaimsFail reasons => forallb (is_reason exact) reasons
    | BoundExceeded k r m bound lower =>
        negb (Qle_bool (rational_of lower) (rational_of bound)) &&
        is_reached A m (rational_of lower) (value r) (entry A (run (body_steps p)) k)
    | ExactFailure k => fails_at p k exact (fun n => is_undefined exact (operation n))
    | FloatFailure k =>
        let t := run (filter (feeds (k :: nil) (body_steps p)) (body_steps p)) in
        fails_at p k t (fun n => if is_undefined t (operation n) then true else overflows t k n)
    end).

Context {has} (S : sound A has).

Lemma is_below_correct a b x y : has a x -> has b y -> is_below a b = true -> x < y.
Proof.
  intros Ha Hb. unfold is_below. destruct order as [[]|] eqn:E; try easy. intros _.
  exact (Rcompare_Lt_inv _ _ (order_has _ _ S _ _ _ _ _ Ha Hb E)).
Qed.

Lemma is_zero_correct a x : has a x -> is_zero a = true -> x = 0.
Proof.
  intros Ha. unfold is_zero. destruct order as [[]|] eqn:E; try easy. intros _.
  exact (Rcompare_Eq_inv _ _ (order_has _ _ S _ _ _ _ _ Ha (zero_has A S) E)).
Qed.

Lemma is_undefined_correct t v o :
  describes A (has := has) t v -> is_undefined t o = true -> ~ defined v o.
Proof.
  intros Ht. pose proof (fun i => is_zero_correct _ _ (Ht i)) as zero.
  pose proof (fun i => is_below_correct _ _ _ _ (Ht i) (zero_has A S)) as negative.
  pose proof (fun i => at_most_correct A S _ _ _ _ (Ht i) (zero_has A S)) as not_positive.
  assert (outside : forall i,
    is_below (constant A 1) (absolute A (entry A t i)) = true -> ~ -1 <= v i <= 1).
  { intros i H inside.
    apply (is_below_correct _ _ _ _ (constant_has _ _ S 1) (absolute_correct A S _ _ (Ht i))) in H.
    rewrite RMicromega.Q2R_1 in H. apply (Rlt_not_le _ _ H), Rabs_le. lra. }
  destruct o as [| | | | | | | | |i j| | |i j|[] i|]; try discriminate; simpl; auto.
  - intros [H%negative|[H%zero H'%not_positive]%andb_prop]%orb_prop; lra.
  - intros H%negative. lra.
  - intros H%not_positive. lra.
  - intros H%(at_most_correct A S _ _ _ _ (Ht i) (constant_has _ _ S (-1))).
    unfold Q2R in H. simpl in H. lra.
  - intros H%(is_below_correct _ _ _ _ (Ht i) (constant_has _ _ S 1)).
    rewrite RMicromega.Q2R_1 in H. lra.
  - intros H%(at_most_correct A S _ _ _ _ (constant_has _ _ S 1) (absolute_correct A S _ _ (Ht i))).
    rewrite RMicromega.Q2R_1 in H. intros inside. apply (Rle_not_lt _ _ H), Rabs_lt. lra.
Qed.

Lemma overflows_correct t w k n c input : describes A (has := has) t w ->
  w k = delivered (rounded n) c (meaning input w (operation n)) ->
  overflows t k n = true -> ~ finite (rounded n) (w k).
Proof.
  intros Ht value. unfold overflows. destruct limited_format as [f|] eqn:limited; [|easy].
  pose proof (fun a x (Ha : has a x) =>
    at_most_correct A S _ _ _ _ (two_to_correct A S (emax f)) (absolute_correct A S _ _ Ha))
    as large.
  intros H small%(finite_limited _ _ _ limited). apply (Rlt_not_le _ _ small).
  apply orb_prop in H as [H|[[precise%Z.ltb_lt wide%Z.leb_le]%andb_prop H]%andb_prop].
  - exact (large _ _ (Ht k) H).
  - rewrite value. apply delivered_large; auto. revert H. apply large.
    apply (operate_correct A S); [apply S|exact Ht].
Qed.

Lemma fails_at_correct p k t v fails :
  describes A (has := has) t v -> fails_at p k t fails = true ->
  exists n, In (k, n) (body_steps p) /\ holds v (guard n) = true /\ fails n = true.
Proof.
  intros Ht ([j n] & step & H)%existsb_exists. destruct (Pos.eqb_spec j k) as [->|]; [|easy].
  destruct decided as [[]|] eqn:runs; try easy.
  exists n. now rewrite (decided_correct A S _ _ _ _ Ht runs).
Qed.

Lemma is_reason_correct t v r : describes A (has := has) t v -> is_reason t r = true -> stated v r.
Proof.
  intros Ht. destruct r as [value least|shape slots]; cbn [is_reason stated].
  { apply is_below_correct; apply Ht. }
  assert (Hslots : describes A (has := has)
    (by_position (map (entry A t) slots)) (get 0 (by_position (map v slots)))).
  { unfold by_position. generalize 1%positive.
    induction slots as [|i l IH]; intros first; [apply (empty_describes A S)|].
    intros k. cbn [map numbered of_pairs]. unfold entry at 1. rewrite !get_put.
    destruct (k =? first)%positive; [apply Ht|apply IH]. }
  destruct decided as [[]|] eqn:runs; try easy. intros [needed H]%andb_prop safe.
  apply (is_undefined_correct _ _ _ Hslots H). apply (decided_correct A S _ _ _ _ Hslots) in runs.
  unfold exact_conditions, condition in safe. rewrite needed in safe.
  destruct (guard shape); cbn [all] in safe; auto.
Qed.

Theorem find_in_correct p f x : find_in p f x = true -> found p f x.
Proof.
  refine (check_at_correct A S _ _ _ _ _ _). intros v w exact run follows Hv Hw.
  assert (literal_has : forall c, has (constant A (rational_of c)) (real_of c)).
  { intros c. rewrite <- rational_of_correct. apply S. }
  destruct f as [k c|k c|reasons|k r m bound lower|k|k]; cbn [said all].
  - now apply (at_most_correct A S).
  - now apply (at_most_correct A S).
  - rewrite all_map, Forall_forall, forallb_forall. intros H r fails%H.
    revert fails. now apply is_reason_correct.
  - intros [above H]%andb_prop.
    apply (is_reached_correct A S _ _ _ _ _ _ (Hv r) (Hw _ (incl_refl _) k)) in H.
    rewrite <- !rational_of_correct. split; [|exact H]. revert H. apply reaches_exceeds.
    apply Qlt_Rlt, Qnot_le_lt. intros E%Qle_bool_iff. now rewrite E in above.
  - intros (n & step & runs & H)%(fails_at_correct _ _ _ _ _ Hv) safe.
    exact (is_undefined_correct _ _ _ Hv H (proj1 (Forall_forall _ _) safe _ step runs)).
  - set (s := filter _ _). specialize (Hw s (incl_filter _ _)).
    intros (n & step & runs & H)%(fails_at_correct _ _ _ _ _ Hw) safe.
    destruct (proj1 (Forall_forall _ _) safe _ step runs) as [operands range].
    apply orb_prop in H as [H|H]; [exact (is_undefined_correct _ _ _ Hw H operands)|].
    exact (overflows_correct _ _ _ _ _ _ Hw (proj1 (Forall_forall _ _) follows _ step) H range).
Qed.

End Checker.
