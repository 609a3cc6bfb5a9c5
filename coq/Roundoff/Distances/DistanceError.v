(** * The error of a Euclidean length, and of a Gaussian.

    The slope of each is largest where the error of its operand is least. The sweep multiplies the
    two largest values. Here the product is bounded as a whole, and the node becomes a cut. *)

From Coq Require Import Floats Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Functions RoundingModel Passing Forward
  WeightedSquares.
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

    For any [k > 0], [|D| exp v <= exp (v + k |D| - 1) / k], with equality where [k |D| = 1]. That
    exponent is a sum of parabolas, one in each [|d|], and each has its own summit. *)

(** The error of one square is at most [bend r^2 + rise r + offset], where [r = |d|]. *)
Record parabola := Parabola {
  height : interval; bend : interval; rise : interval; offset : interval; reach : interval }.

Definition parabola_of (q : square) :=
  let t := I.abs (slip q) in
  let ct := I.mul (I.abs (computed_weight q)) t in
  Parabola (weight q) (I.abs (drift q)) (I.add ct ct) (I.mul ct t) (I.abs (base q)).

(** These two only choose numbers, so nothing needs to be proved of them. *)
Definition summit (k : float) (p : parabola) : float :=
  (let m := hi (height p) + k * hi (bend p) in
   let r := k * hi (rise p) / (-2 * m) in
   if (m <? 0) && (r <? hi (reach p)) then (if lo (reach p) <? r then r else lo (reach p))
   else hi (reach p))%float.

Definition improved (l : list parabola) (k : float) : float :=
  let add p sum := (let r := summit k p in (hi (bend p) * r + hi (rise p)) * r + sum)%float in
  PrimFloat.sqrt (k / fold_right add 0 l)%float.

(** The parabola is expanded about the summit. *)
Definition peak (k : float) (p : parabola) : interval :=
  let (K, r) := (I.point k, I.point (summit k p)) in
  let m := I.upper (I.add (height p) (I.mul K (bend p))) in
  let mr := I.mul m r in
  let chord := I.add mr (I.upper (I.mul K (rise p))) in
  let away := I.sub (reach p) r in
  I.add (I.add (I.mul chord r) (I.mul K (offset p)))
    (I.add (I.mul (I.add chord mr) away) (I.mul m (I.sqr away))).

Definition peaks (k : float) := fold_right (fun p => I.add (peak k p)) I.zero.

Lemma peak_correct k q c c' d t : 0 < val k -> contains (weight q) c ->
  contains (drift q) (c' - c) -> contains (base q) d -> contains (slip q) t ->
  exists top, contains (peak k (parabola_of q)) top /\
    c * (d * d) + val k * Rabs (c' * ((d + t) * (d + t)) - c * (d * d)) <= top.
Proof.
  intros Hk Hc Hdrift Hd Ht. pose proof (computed_weight_correct _ _ _ Hc Hdrift) as Hc'.
  unfold peak. generalize (summit k (parabola_of q)). intros f.
  cbn [parabola_of height bend rise offset reach]. set (ct := Rabs c' * Rabs t). set (r := Rabs d).
  set (M := I.add (weight q) _). set (G := I.mul _ (I.add _ _)).
  destruct (I.upper_correct M (c + val k * Rabs (c' - c))) as (m & Hm & above_m);
    [unfold M; auto with interval|].
  destruct (I.upper_correct G (val k * (ct + ct))) as (g & Hg & above_g);
    [unfold G, ct; auto 6 with interval|].
  exists ((m * val f + g) * val f + val k * (ct * Rabs t) +
    ((m * val f + g + m * val f) * (r - val f) + m * ((r - val f) * (r - val f)))).
  split; [unfold ct, r; auto 9 using I.sqr_correct with interval|].
  assert (error : Rabs (c' * ((d + t) * (d + t)) - c * (d * d)) <=
    Rabs (c' - c) * (r * r) + (ct * r + (ct * r + ct * Rabs t))).
  { replace (_ - _) with ((c' - c) * (d * d) + (c' * t * d + (c' * t * d + c' * t * t))) by ring.
    unfold ct, r. rewrite <- !Rabs_mult.
    do 2 (eapply Rle_trans; [apply Rabs_triang|apply Rplus_le_compat_l]). apply Rabs_triang. }
  apply (Rmult_le_compat_l (val k)) in error; [|lra].
  apply (Rmult_le_compat_r (r * r)) in above_m; [|nra].
  apply (Rmult_le_compat_r r) in above_g; [|apply Rabs_pos].
  replace (c * (d * d)) with (c * (r * r)) at 1; [lra|].
  unfold r. rewrite <- Rabs_mult, Rabs_pos_eq; nra.
Qed.

Lemma peaks_correct k l v z : 0 < val k -> add_up l v z ->
  exists top, contains (peaks k (map parabola_of l)) top /\ v + val k * Rabs (z - v) <= top.
Proof.
  intros Hk. induction 1 as [? ? -> ->|q l c c' d t v z ? ? Hc Hc' Hd Ht _ (s & Hs & IH) -> ->].
  { exists 0. split; [apply I.zero_correct|]. rewrite Rminus_0_r, Rabs_R0. lra. }
  destruct (peak_correct k _ _ _ _ _ Hk Hc Hc' Hd Ht) as (top & Htop & H).
  exists (top + s). split; [now apply I.add_correct|]. set (x := c' * _ - _) in H.
  replace (_ + z - _) with (x + (z - v)) by (unfold x; ring).
  pose proof (Rabs_triang x (z - v)). nra.
Qed.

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

(** Each step at least halves the logarithm of [k |D|] at the summit. *)
Definition improvements := 4%nat.

(** [E] encloses the operand's error. *)
Definition exponential_error (s : distance) (E : interval) : interval :=
  let l := map parabola_of (squares s) in
  let k := Nat.iter improvements (improved l) (1 / hi (I.abs E))%float in
  let K := I.point k in
  let top := I.add (peaks k l) (I.mul K (I.abs (underflow s))) in
  if I.lt I.zero K
  then I.symmetric (I.div (F.enclose Exp (I.upper (I.sub (I.add top (I.abs E)) I.one))) K)
  else I.whole.

Lemma exponential_error_correct s E v w :
  stands_for s v w -> contains E (w - v) -> contains (exponential_error s E) (exp w - exp v).
Proof.
  intros (z & Hz & Ha) HE. unfold exponential_error. generalize (Nat.iter improvements
    (improved (map parabola_of (squares s))) (1 / hi (I.abs E))%float). intros k.
  destruct I.lt eqn:Hk; [|apply I.whole_correct].
  apply (fun H => I.lt_correct _ _ _ _ H I.zero_correct (I.point_correct k)) in Hk.
  destruct (peaks_correct k _ _ _ Hk Hz) as (top & Htop & below). set (X := I.sub _ _).
  destruct (I.upper_correct X (top + val k * Rabs (w - z) + Rabs (w - v) - 1)) as (x & Hx & most);
    [unfold X; auto 7 with interval|].
  apply (within_symmetric _ (exp x / val k)).
  { apply I.div_correct; [exact (F.enclose_correct Exp _ _ Hx)|apply I.point_correct]. }
  replace x with (x + 1 - Rabs (w - v) + Rabs (w - v) - 1) by ring. apply exp_near; [exact Hk|].
  pose proof (Rabs_triang (z - v) (w - z)) as parts.
  replace (z - v + (w - z)) with (w - v) in parts by ring. nra.
Qed.

(** ** The pass *)

Definition whole_error (t : table) (known : trie (option distance)) (o : op) : option interval :=
  match o with
  | Apply Sqrt i => option_map root_error (get None known i)
  | Apply Exp i => option_map (fun s => exponential_error s (errors t i)) (get None known i)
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
  match operation (source (fst entry)) with Apply (Sqrt | Exp) _ => true | _ => false end.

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
    destruct (operation (source s)) as [| | | | | | | | | | | | |[] k|]; try discriminate;
      cbn [whole_error]; specialize (Hknown k); destruct (get None known k); intros [= <-];
      first [now apply root_error_correct|apply exponential_error_correct; [easy|apply Ht]]. }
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
