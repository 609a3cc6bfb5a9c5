(** * The error of a root, an exponential or a quotient that reads a sum of squares.

    The slope of each is largest where the error of that sum is least. The sweep multiplies the two
    largest values. Here the product is bounded as a whole, and the node becomes a cut. *)

From Coq Require Import Floats Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Functions RoundingModel Passing Forward
  WeightedSquares Summits.
Import ListNotations Binary64.
Open Scope R_scope.

(** ** A root: the triangle inequality *)

Lemma triangle a b x y s : 0 <= a -> 0 <= b -> (sqrt b - sqrt a) * (sqrt b - sqrt a) <= s ->
  let d := sqrt (y * y + b) - sqrt (x * x + a) in d * d <= (y - x) * (y - x) + s.
Proof.
  intros Ha Hb near d. pose proof (sqrt_cauchy x (sqrt a) y (sqrt b)) as cauchy. unfold Rsqr in *.
  rewrite !sqrt_sqrt in cauchy by easy.
  pose proof (sqrt_sqrt _ Ha). pose proof (sqrt_sqrt _ Hb).
  pose proof (sqrt_sqrt (x * x + a) ltac:(nra)). pose proof (sqrt_sqrt (y * y + b) ltac:(nra)).
  unfold d. lra.
Qed.

Lemma roots_near x y : Rabs (sqrt y - sqrt x) <= sqrt (Rabs (y - x)).
Proof.
  assert (ordered : forall a b, a <= b -> 0 <= sqrt b - sqrt a <= sqrt (b - a)).
  { intros a b less. pose proof (sqrt_le_1_alt _ _ less). destruct (Rle_dec a 0) as [low|high].
    - rewrite (sqrt_neg_0 a low) in *. pose proof (sqrt_le_1_alt b (b - a)). lra.
    - pose proof (sqrt_sqrt a ltac:(lra)). pose proof (sqrt_sqrt b ltac:(lra)).
      pose proof (sqrt_pos a). split; [lra|]. rewrite <- (sqrt_square (sqrt b - sqrt a)) by lra.
      apply sqrt_le_1_alt. nra. }
  destruct (Rle_dec x y); [|rewrite (Rabs_minus_sym y), Rabs_minus_sym];
    [pose proof (ordered x y)|pose proof (ordered y x)]; rewrite !Rabs_pos_eq; lra.
Qed.

Definition is_positive (q : square) := I.lt I.zero (weight q) && I.le I.zero (computed_weight q).

(** How far the coordinate [sqrt c * d] moves. *)
Definition movement (q : square) : interval :=
  let root := I.sqrt (computed_weight q) in
  I.add (I.mul root (slip q)) (I.mul (I.div (drift q) (I.add root (I.sqrt (weight q)))) (base q)).

Definition movements := fold_right (fun q => I.add (I.sqr (movement q))) I.zero.

Lemma movements_correct l v z : add_up l v z -> forallb is_positive l = true ->
  exists s, contains (movements l) s /\ 0 <= v /\ 0 <= z /\
    (sqrt z - sqrt v) * (sqrt z - sqrt v) <= s.
Proof.
  induction 1 as [? ? -> ->|q l c c' d t v z ? ? Hc Hdrift Hd Ht _ IH -> ->].
  { exists 0. split; [apply I.zero_correct|lra]. }
  intros [[positive signed]%andb_prop (s & Hs & Hv & Hz & near)%IH]%andb_prop.
  pose proof (computed_weight_correct _ _ _ Hc Hdrift) as Hc'.
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct Hc) in positive.
  apply (fun H => I.le_correct _ _ _ _ H I.zero_correct Hc') in signed.
  pose proof (sqrt_sqrt c ltac:(lra)) as root. pose proof (sqrt_sqrt _ signed) as root'.
  set (x := sqrt c * d). set (y := sqrt c' * (d + t)).
  replace (c * (d * d)) with (x * x) by (rewrite <- root at 1; unfold x; ring).
  replace (c' * _) with (y * y) by (rewrite <- root' at 1; unfold y; ring).
  exists ((y - x) * (y - x) + s). split; [|split; [nra|split; [nra|now apply triangle]]].
  apply I.add_correct; [apply I.sqr_correct|exact Hs].
  replace (y - x) with (sqrt c' * t + (c' - c) / (sqrt c' + sqrt c) * d);
    [unfold movement; auto 7 with interval|].
  replace (c' - c) with (sqrt c' * sqrt c' - sqrt c * sqrt c) by lra. unfold x, y. field.
  pose proof (sqrt_lt_R0 _ positive). pose proof (sqrt_pos c'). lra.
Qed.

Definition root_error (s : distance) : interval :=
  if forallb is_positive (squares s)
  then I.symmetric (I.add (I.sqrt (movements (squares s))) (I.sqrt (I.abs (underflow s))))
  else I.whole.

Lemma root_error_correct s v w : stands_for s v w -> contains (root_error s) (sqrt w - sqrt v).
Proof.
  intros (z & Hz & Ha). unfold root_error. destruct forallb eqn:positive; [|apply I.whole_correct].
  destruct (movements_correct _ _ _ Hz positive) as (m & Hm & _ & _ & near%sqrt_le_1_alt).
  apply (within_symmetric _ (sqrt m + sqrt (Rabs (w - z)))); [auto with interval|].
  fold (Rsqr (sqrt z - sqrt v)) in near. rewrite sqrt_Rsqr_abs in near.
  pose proof (roots_near z w). pose proof (Rabs_triang (sqrt z - sqrt v) (sqrt w - sqrt z)).
  replace (sqrt w - sqrt v) with (sqrt z - sqrt v + (sqrt w - sqrt z)) by ring. lra.
Qed.

(** ** An exponential

    For any [k > 0], [|D| exp v <= exp (v + k |D| - 1) / k], with equality where [k |D| = 1]. *)

Lemma exp_near k v w top : 0 < k -> v + k * Rabs (w - v) <= top ->
  Rabs (exp w - exp v) <= exp (top + Rabs (w - v) - 1) / k.
Proof.
  intros Hk below. set (D := Rabs (w - v)) in *. pose proof (Rabs_pos (w - v) : 0 <= D).
  assert (grows : forall a b, a <= b -> exp a <= exp b)
    by (intros a b [?%exp_increasing| ->]; lra).
  assert (chord : forall a b, a <= b -> b <= v + D -> b - a = D ->
    Rabs (exp b - exp a) <= D * exp (v + D)).
  { intros a b ?%grows ?%grows <-. rewrite Rabs_pos_eq by lra. pose proof (exp_pos b).
    pose proof (exp_ineq1_le (a - b)).
    replace (exp a) with (exp b * exp (a - b)) by (rewrite <- exp_plus; f_equal; ring). nra. }
  apply Rle_trans with (D * exp (v + D)).
  { destruct (Rle_dec v w); [|rewrite Rabs_minus_sym]; apply chord; unfold D, Rabs;
      try case Rcase_abs; lra. }
  apply Rle_trans with (exp (k * D - 1) * exp (v + D) / k).
  - replace (D * _) with (k * D * exp (v + D) / k) by (field; lra).
    apply Rmult_le_compat_r; [now apply Rlt_le, Rinv_0_lt_compat|].
    pose proof (exp_ineq1_le (k * D - 1)). pose proof (exp_pos (v + D)). nra.
  - apply Rmult_le_compat_r; [now apply Rlt_le, Rinv_0_lt_compat|].
    rewrite <- exp_plus. apply grows. lra.
Qed.

(** [E] encloses the operand's error. *)
Definition exponential_error (s : distance) (E : interval) : interval :=
  let l := map parabola_of (squares s) in
  let k := balanced l (fun _ => 1%float) (1 / hi (I.abs E)) in
  let exponent := I.sub (I.add (highest k l s) (I.abs E)) I.one in
  if I.lt I.zero (I.point k)
  then I.symmetric (I.div (F.enclose Exp (I.upper exponent)) (I.point k)) else I.whole.

Lemma exponential_error_correct s E v w :
  stands_for s v w -> contains E (w - v) -> contains (exponential_error s E) (exp w - exp v).
Proof.
  intros Hs HE. unfold exponential_error. set (k := balanced _ _ _). clearbody k.
  destruct I.lt eqn:Hk; [|apply I.whole_correct].
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct (I.point_correct k)) in Hk.
  destruct (highest_correct k _ _ _ Hk Hs) as (top & Htop & below). set (X := I.sub _ _).
  destruct (I.upper_correct X (top + Rabs (w - v) - 1)) as (x & Hx & most);
    [unfold X; auto with interval|].
  apply (within_symmetric _ (exp x / val k)).
  { apply I.div_correct; [exact (F.enclose_correct Exp _ _ Hx)|apply I.point_correct]. }
  replace x with (x + 1 - Rabs (w - v) + Rabs (w - v) - 1) by ring. apply exp_near; lra.
Qed.

(** ** A quotient

    If [k |D| - v <= a], then [k |D| / v^2 <= a / v^2 + 1 / v], which is a parabola in [1 / v]. The
    best [k] has [k |D| = v / 2] at the summits. *)

(** Encloses [1 / w - 1 / v]. [V] and [E] enclose the operand and its error. *)
Definition reciprocal_error (s : distance) (V E : interval) : interval :=
  let s := opposite s in
  let l := map parabola_of (squares s) in
  let aim k := (at_summits k (fun p r => hi (height p) * r * r) l / -2)%float in
  let k := balanced l aim (lo V / hi (I.abs E)) in
  let top := peak 1 (Parabola (highest k l s) I.zero I.one I.zero (I.div I.one V)) in
  let growth := I.add I.one (I.div E V) in
  if I.lt I.zero (I.point k) && I.lt I.zero V && I.nonzero growth
  then I.div (I.symmetric (I.div (I.upper top) (I.point k))) growth else I.whole.

Lemma reciprocal_error_correct s V E v w : stands_for s v w -> contains V v ->
  contains E (w - v) -> contains (reciprocal_error s V E) (1 / w - 1 / v).
Proof.
  intros Hs%opposite_correct HV HE. unfold reciprocal_error. set (k := balanced _ _ _). clearbody k.
  destruct (_ && _) eqn:tests; [|apply I.whole_correct].
  apply andb_prop in tests as [[Hk positive]%andb_prop apart].
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct (I.point_correct k)) in Hk.
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct HV) in positive.
  apply (I.nonzero_correct _ (1 + (w - v) / v)) in apart; [|auto with interval].
  destruct (highest_correct k _ _ _ Hk Hs) as (a & Ha & below). set (p := Parabola _ _ _ _ _).
  assert (Ht : 0 < 1 / v) by (apply Rdiv_lt_0_compat; lra).
  destruct (peak_correct 1 p a 0 1 0 (1 / v)) as (top & (most & Hmost & above)%I.upper_correct & H);
    cbn [p height bend rise offset reach]; auto using Rlt_le with interval.
  replace (1 / w - 1 / v) with ((- w - - v) * (1 / v * (1 / v)) / (1 + (w - v) / v)).
  2: { field. repeat split; try lra; contradict apart; replace w with 0 by lra; field; lra. }
  apply I.div_correct; [|auto with interval].
  apply (within_symmetric _ (most / val k)); [auto with interval|].
  rewrite Rabs_mult, (Rabs_pos_eq (_ * _)) by nra. rewrite val_1 in H.
  apply (Rmult_le_reg_r (val k)); [exact Hk|]. replace (most / _ * _) with most by (field; lra).
  apply (Rmult_le_compat_r (1 / v * (1 / v))) in below; [|nra].
  assert (v * (1 / v * (1 / v)) = 1 / v) by (field; lra). lra.
Qed.

Definition quotient_error (t : table) (i j : positive) (s : distance) : interval :=
  I.add (I.mul (errors t i) (I.div I.one (computeds t j)))
    (I.mul (exacts t i) (reciprocal_error s (exacts t j) (errors t j))).

(** ** The pass *)

Definition whole_error (t : table) (known : trie (option distance)) (o : op) : option interval :=
  match o with
  | Apply Sqrt i => option_map root_error (get None known i)
  | Apply Exp i => option_map (fun s => exponential_error s (errors t i)) (get None known i)
  | Div i j => option_map (quotient_error t i j) (get None known j)
  | _ => None
  end.

Definition as_cut (t : table) (i : info) (found : option interval) : option info :=
  match found with
  | Some d =>
      if (hi (I.abs d) <? hi (I.abs (passed (errors t) (passed_on i))))%float
      then Some (Info (exact i) (true_result i) (delivered i) (Cut d) (I.add d (own (delivered i))))
      else None
  | None => None
  end.

(** The steps and their sums of squares, the pass with its new cuts, and whether there is any. *)
Fixpoint cut_all (t : table) (done : list (step * info)) :=
  match done with
  | [] => (Empty, Empty, [], false)
  | (s, i) :: done =>
      let '(earlier, known, done, any) := cut_all t done in
      let tables :=
        (put earlier (index s) (s, i), put known (index s) (distance_of t earlier known s i)) in
      match as_cut t i (whole_error t known (operation (source s))) with
      | Some cut => (tables, (s, cut) :: done, true)
      | None => (tables, (s, i) :: done, any)
      end
  end.

Definition may_read (entry : step * info) :=
  match operation (source (fst entry)) with
  | Apply (Sqrt | Exp) _ | Div _ _ => true
  | _ => false
  end.

(** The forward pass with these nodes as cuts, unless none of them gains. *)
Definition with_distances (t : table) (done : list (step * info)) : option (list (step * info)) :=
  if existsb may_read done then let '(_, done, any) := cut_all t done in
    if any then Some done else None
  else None.

Section Correct.
Variables (v w : valuation) (t : table).
Hypothesis Ht : describes_all v w t.
Notation all_hold := (Forall (fun '(s, i) => runs v w s /\ accounts v w s i)).

Lemma as_cut_correct known s i cut : (forall k, may_stand_for (get None known k) (v k) (w k)) ->
  runs v w s -> accounts v w s i ->
  as_cut t i (whole_error t known (operation (source s))) = Some cut -> accounts v w s cut.
Proof.
  intros Hknown (_ & _ & Hv & _) ((Hexact & Hvalue & _ & Hshape) & Hz & Hown & _). unfold as_cut.
  destruct whole_error as [d|] eqn:found; [|easy]. destruct (_ <? _)%float; intros [= <-].
  assert (Hd : contains d (true_value v w s - v (index s))).
  { unfold true_value. rewrite Hv at 2. revert found.
    destruct (table_encloses _ _ _ Ht) as (HV & HW & HE & _).
    destruct (operation (source s)) as [| | | | | | | | |j k| | | |[] k|]; try discriminate;
      cbn [whole_error meaning]; specialize (Hknown k); destruct (get None known k); intros [= <-];
      [|now apply root_error_correct|now apply exponential_error_correct].
    replace (_ - _) with ((w j - v j) * (1 / w k) + v j * (1 / w k - 1 / v k))
      by (unfold Rdiv; ring).
    unfold quotient_error. auto 6 using reciprocal_error_correct with interval. }
  split; [|easy]. do 2 (split; [easy|]). split; [|easy].
  cbn [error]. replace (_ - _) with
    (true_value v w s - v (index s) + (w (index s) - true_value v w s)) by ring.
  now apply I.add_correct.
Qed.

Theorem with_distances_correct done cut :
  all_hold done -> with_distances t done = Some cut -> all_hold cut.
Proof.
  intros Hdone. unfold with_distances. destruct existsb; [|easy].
  assert (H : let '(earlier, known, cut, _) := cut_all t done in are_steps earlier v w /\
    (forall k, may_stand_for (get None known k) (v k) (w k)) /\ all_hold cut).
  { induction Hdone as [|[s i] done [Hs Hi] _ IH]; cbn [cut_all]; [now split|].
    destruct (cut_all t done) as [[[earlier known] rest] any], IH as (Hearlier & Hknown & Hrest).
    pose proof (put_everywhere (fun k d => may_stand_for d (v k) (w k)) _ _ _ _ Hknown
      (distance_of_correct _ _ _ _ _ Ht Hearlier Hknown _ _ Hs Hi)).
    assert (are_steps (put earlier (index s) (s, i)) v w).
    { intros k s' i'. rewrite find_put. case Pos.eqb_spec; [now intros -> [= <- <-]|auto]. }
    destruct as_cut eqn:found; eauto 7 using as_cut_correct. }
  destruct (cut_all t done) as [[[earlier known] all] []]; now intros [= <-].
Qed.

End Correct.
