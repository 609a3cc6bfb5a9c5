(** * The two rounding models: from an operation's true result to its error and its value. *)

From Coq Require Import Reals ZArith QArith Qreals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Graph Intervals RoundingFacts Shape.
Import ListNotations.
Open Scope R_scope.

Inductive model := Ulp | Simple.

(** A format's constants, enclosed once. A [wide] format holds every primitive float. *)
Record grid := Grid {
  digits : Z; tiny : interval; epsilon : interval; half_epsilon : interval; span : interval;
  limit : interval; wide : bool; roomy : bool }.

Definition grid_of (f : format) : grid :=
  Grid (prec f) (I.pow2 (emin f)) (I.pow2 (1 - prec f)) (I.pow2 (- prec f)) (I.pow2 (prec f))
    (I.pow2 (emax f)) ((53 <=? prec f)%Z && (emin f <=? -1074)%Z) (1024 <=? emax f)%Z.

(** The spacing of the format where magnitudes are largest. Unless [strict], a largest magnitude
    that is a power of two counts to the binade below. *)
Definition quantum (strict : bool) (g : grid) (z : interval) : interval :=
  let size := I.abs z in
  if I.bounded size then
    let power := I.point (binade (hi size)) in
    let scale := if negb strict && I.le size power then half_epsilon g else epsilon g in
    I.max (I.mul power scale) (tiny g)
  else I.whole.

(** The spacing of the format where magnitudes are least. *)
Definition least_quantum (g : grid) (z : interval) : interval :=
  let size := I.abs z in
  let power := I.point (binade (lo size)) in
  if I.le power size then I.max (I.mul power (epsilon g)) (tiny g) else tiny g.

Definition two52 := I.pow2 52.
Definition shifter := I.add two52 (I.pow2 51).

(** Encloses a number that no rounding of a value up to [x] can pass. Adding a large multiple of
    the spacing makes the hardware round to such a multiple. *)
Definition ceiling (g : grid) (x : interval) : interval :=
  let q := quantum false g x in
  let shift := I.mul q shifter in
  let sum := I.add x shift in
  let rounded := I.point (hi sum) in
  if I.le sum rounded && I.le (I.mul q two52) rounded then I.sub rounded shift else I.whole.

(** Rounding is monotone. *)
Definition monotone_range (g : grid) (z own : interval) : interval :=
  if wide g && I.bounded z then I.hull (I.lower z) (I.upper z)
  else I.meet (I.add z own)
         (I.meet (I.up_to (ceiling g (I.upper z)))
           (I.from (I.neg (ceiling g (I.neg (I.lower z)))))).

Definition fits (g : grid) (s : shape) : bool :=
  match bits s with Some b => (b <=? digits g)%Z | None => false end.

Definition in_format (g : grid) (s : shape) : bool := fits g s && I.le (tiny g) (grain s).

Definition is_exact (g : grid) (z : interval) (s : shape) : bool :=
  if I.le (tiny g) (grain s) &&
    (if fits g s then true else I.le (I.abs z) (I.mul (grain s) (span g)))
  then true else I.is_zero z.

Definition rounded_shape (g : grid) (w : interval) : shape :=
  Shape (least_quantum g w) (Some (digits g)).

Section Format.
Variable f : format.
Hypothesis precise : (1 < prec f)%Z.
Notation g := (grid_of f).
Notation spacing := (ulp radix2 (fexp f)).

Lemma quantum_correct strict a z : contains a z -> exists e,
  contains (quantum strict g a) (two e) /\ (emin f <= e)%Z /\
  Rabs z <= two (e + prec f) /\ (strict = true -> Rabs z < two (e + prec f)).
Proof.
  intros Hz%I.abs_correct. unfold quantum.
  assert (below : forall e x, (mag radix2 x <= e)%Z -> Rabs z <= x -> Rabs z < two e).
  { intros e x He Hx. pose proof (bpow_mag_gt radix2 x). pose proof (Rle_abs x).
    apply (bpow_le radix2) in He. lra. }
  destruct (I.bounded _) eqn:bounded.
  2: { exists (Z.max (emin f) (mag radix2 (Rabs z))).
       assert (Rabs z < two (Z.max (emin f) (mag radix2 (Rabs z)) + prec f))
         by (apply (below _ (Rabs z)); [lia|lra]).
       split; [apply I.whole_correct|repeat split; auto; [lia|lra]]. }
  destruct (I.bounded_correct _ _ bounded Hz) as [[_ top] _]. set (m := hi (I.abs a)) in *.
  pose proof (I.point_correct (binade m)) as power.
  set (edge := negb strict && _).
  assert (scale : contains (if edge then half_epsilon g else epsilon g)
                    (two (if edge then - prec f else 1 - prec f)))
    by (destruct edge; apply I.pow2_correct).
  pose proof (I.max_correct _ _ _ _ (I.mul_correct _ _ _ _ power scale) (I.pow2_correct (emin f)))
    as H.
  destruct (Req_dec (val m) 0) as [zero|nonzero].
  - rewrite (binade_zero _ zero), Rmult_0_l, Rmax_right in H by apply bpow_ge_0.
    exists (emin f). pose proof (bpow_gt_0 radix2 (emin f + prec f)).
    split; [easy|repeat split; [lia|lra|lra]].
  - rewrite (binade_correct _ nonzero) in H, power. rewrite <- bpow_plus in H.
    set (e := (_ + _)%Z) in H. exists (Z.max e (emin f)). split; [|split; [lia|]].
    + replace (two (Z.max e (emin f))) with (Rmax (two e) (two (emin f))); auto.
      destruct (Z.max_spec e (emin f)) as [[? ->]|[? ->]];
        [apply Rmax_right|apply Rmax_left]; apply bpow_le; lia.
    + destruct edge eqn:Hedge.
      * apply andb_prop in Hedge as [loose small]. split; [|now intros ->].
        eapply Rle_trans; [eapply I.le_correct; eauto|apply bpow_le; lia].
      * assert (Rabs z < two (Z.max e (emin f) + prec f)) by (apply (below _ (val m)); [lia|easy]).
        split; [lra|easy].
Qed.

Lemma least_quantum_correct a z : contains a z ->
  exists q, contains (least_quantum g a) q /\ 0 <= q <= spacing z.
Proof.
  intros Hz%I.abs_correct. unfold least_quantum.
  pose proof (spacing_at_least_tiny f precise z) as least.
  pose proof (bpow_ge_0 radix2 (emin f)) as nonnegative. set (m := lo _).
  destruct (I.le _ _) eqn:below; [|exists (two (emin f)); split; [apply I.pow2_correct|lra]].
  exists (Rmax (val (binade m) * two (1 - prec f)) (two (emin f))).
  split; [cbn [grid_of epsilon tiny]; auto with interval|].
  split; [eapply Rle_trans; [|apply Rmax_r]; easy|apply Rmax_lub; auto].
  apply (fun H => I.le_correct _ _ _ _ H (I.point_correct _) Hz) in below.
  destruct (Req_dec (val m) 0) as [zero|nonzero].
  - rewrite (binade_zero _ zero). lra.
  - rewrite (binade_correct _ nonzero) in *. now apply spacing_at_least.
Qed.

Lemma rounded_shape_correct a w : contains a w -> representable f w -> shaped (rounded_shape g a) w.
Proof.
  intros Ha Hw. split; [|intros b [= <-]; now apply representable_has_bits].
  destruct (least_quantum_correct _ _ Ha) as (q & Hq & small). exists q. split; auto.
  destruct (representable_multiple f precise _ Hw) as (e & He & Hulp). rewrite Hulp in small.
  eauto using grained_less, grained_two.
Qed.

Lemma ceiling_correct a x z w : contains a x -> z <= x -> faithful f z w ->
  exists t, contains (ceiling g a) t /\ w <= t.
Proof.
  intros Hx order Hw. unfold ceiling.
  destruct (_ && _) eqn:checks; [|exists w; split; [apply I.whole_correct|lra]].
  apply andb_prop in checks as [above large].
  destruct (quantum_correct false _ _ Hx) as (e & Hq & He & size & _). set (s := hi _) in *.
  assert (shift : contains (I.mul (quantum false g a) shifter) (two e * (two 52 + two 51)))
    by (unfold shifter, two52; auto with interval).
  exists (val s - two e * (two 52 + two 51)). split; [auto with interval|].
  apply (faithful_below f precise e z w x); auto.
  - apply multiple_plus.
    + destruct (representable_multiple (Format (-1074) 53 1024) eq_refl _ (val_format s))
        as (e' & He' & Hulp).
      apply (multiple_finer e'); auto. apply (le_bpow radix2). rewrite <- Hulp.
      replace (two e) with (two (e + 52) * two (1 - 53)) by (rewrite <- bpow_plus; f_equal; lia).
      apply (spacing_at_least (Format (-1074) 53 1024)).
      eapply Rle_trans; [|apply Rle_abs]. rewrite bpow_plus.
      apply (I.le_correct _ _ _ _ large); unfold two52; auto with interval.
    + rewrite Rmult_plus_distr_l, <- !bpow_plus.
      apply multiple_opp, multiple_plus; apply multiple_two; lia.
  - enough (x + two e * (two 52 + two 51) <= val s) by lra.
    apply (I.le_correct _ _ _ _ above); auto with interval.
Qed.

Lemma wide_correct x : wide g = true -> representable f (val x).
Proof.
  intros [long%Z.leb_le deep%Z.leb_le]%andb_prop.
  apply (generic_inclusion_mag radix2 (FLT_exp (-1074) 53)); [|apply val_format].
  unfold fexp, FLT_exp. lia.
Qed.

Lemma monotone_range_correct a own z w :
  contains a z -> contains own (w - z) -> faithful f z w -> contains (monotone_range g a own) w.
Proof.
  intros Hz Hown Hw. unfold monotone_range. destruct (_ && _) eqn:easy_case.
  - apply andb_prop in easy_case as [Hwide bounded].
    destruct (I.bounded_correct _ _ bounded Hz) as [ends _].
    apply (I.connected _ (val (lo a)) _ (val (hi a))).
    + apply I.hull_correct. left. exact (I.point_correct (lo a)).
    + apply I.hull_correct. right. exact (I.point_correct (hi a)).
    + split; apply Hw; auto using wide_correct; lra.
  - repeat apply I.meet_correct.
    + replace w with (z + (w - z)) by ring. auto with interval.
    + destruct (I.upper_correct _ _ Hz) as (u & Hu & order).
      destruct (ceiling_correct _ _ _ _ Hu order Hw) as (t & ? & ?). eauto using I.up_to_correct.
    + destruct (I.lower_correct _ _ Hz) as (l & Hl%I.neg_correct & order%Ropp_le_contravar).
      destruct (ceiling_correct _ _ _ _ Hl order (faithful_opp _ _ _ Hw)) as (t & ? & ?).
      apply (I.from_correct _ (- t)); [auto with interval|lra].
Qed.

Lemma fits_correct s z : shaped s z -> fits g s = true -> has_bits (prec f) z.
Proof.
  unfold fits. intros [_ H]. destruct (bits s) as [b|]; [|easy].
  intros short%Z.leb_le. apply (has_bits_more b); auto.
Qed.

Lemma coarse_correct s z : shaped s z -> I.le (tiny g) (grain s) = true ->
  exists q e, contains (grain s) q /\ q <= two e /\ multiple e z /\ (emin f <= e)%Z.
Proof.
  intros [(q & Hq & _ & H) _] coarse.
  apply (fun H => I.le_correct _ _ _ _ H (I.pow2_correct _) Hq) in coarse.
  destruct H as (e & ? & ?); [pose proof (bpow_gt_0 radix2 (emin f)); lra|].
  exists q, e. do 3 (split; [easy|]). apply (le_bpow radix2). lra.
Qed.

Lemma in_format_correct s z : shaped s z -> in_format g s = true -> representable f z.
Proof.
  intros Hs [short coarse]%andb_prop.
  destruct (coarse_correct _ _ Hs coarse) as (q & e & _ & _ & ? & ?).
  eauto using representable_short, fits_correct.
Qed.

Lemma is_exact_correct a s z :
  contains a z -> shaped s z -> is_exact g a s = true -> representable f z.
Proof.
  unfold is_exact. intros Hz Hs. destruct (_ && _) eqn:H.
  - intros _. apply andb_prop in H as [coarse small].
    destruct (coarse_correct _ _ Hs coarse) as (q & e & Hq & Hqe & ? & ?).
    destruct (fits g s) eqn:short; [eauto using representable_short, fits_correct|].
    apply (representable_small f precise e); auto. apply Rle_trans with (q * two (prec f)).
    + apply (I.le_correct _ _ _ _ small); cbn [grid_of span]; auto with interval.
    + rewrite bpow_plus. apply Rmult_le_compat_r; auto using bpow_ge_0.
  - intros zero. rewrite (I.is_zero_correct _ _ zero Hz). apply generic_format_0.
Qed.

End Format.

(** ** A rounding, with its constants enclosed *)

Definition format_of (r : rounding) : option format :=
  match r with
  | Round f _ | Nearest f | Library f _ | Stored f => Some f
  | Exact | Perturb _ => None
  end.

Definition valid (r : rounding) : bool :=
  match format_of r with Some f => (1 <? prec f)%Z | None => true end.

Definition is_nearest (r : rounding) : bool :=
  match r with Round _ (NearestEven | NearestAway) | Nearest _ => true | _ => false end.

(** How many units in the last place the rounding may lose; for [Perturb], its relative size. *)
Definition loss (r : rounding) : Q :=
  match r with
  | Exact | Stored _ => 0
  | Library _ (Accuracy c _) | Perturb c => Qabs.Qabs (rational_of c)
  | _ => if is_nearest r then 1 # 2 else 1
  end.

Record rounder := Rounder { rule : rounding; layout : grid; factor : interval }.

Definition rounder_of (r : rounding) : rounder :=
  Rounder r (grid_of (match format_of r with Some f => f | None => Format 0 0 0 end))
    (I.of_Q (loss r)).

(** The papers' model: the error is at most [relative_unit * |z| + absolute_unit]. *)
Definition relative_unit (r : rounder) : interval :=
  match rule r with Exact | Perturb _ => factor r | _ => I.mul (factor r) (epsilon (layout r)) end.

Definition absolute_unit (r : rounder) : interval :=
  match rule r with Exact | Perturb _ => I.zero | _ => I.mul (factor r) (tiny (layout r)) end.

Lemma Q2R_abs q : Q2R (Qabs.Qabs q) = Rabs (Q2R q).
Proof.
  apply Qabs.Qabs_case; intros H%Qle_Rle; rewrite RMicromega.Q2R_0 in H.
  - now rewrite Rabs_pos_eq.
  - now rewrite Q2R_opp, Rabs_left1.
Qed.

Lemma loss_nonnegative r : 0 <= Q2R (loss r).
Proof.
  destruct r as [|f []| |f []| |]; cbn [loss is_nearest]; rewrite ?Q2R_abs; auto using Rabs_pos;
    unfold Q2R; simpl; lra.
Qed.

Section Rule.
Variables (r : rounding) (f : format) (z w : R).
Hypotheses (Hvalid : valid r = true) (Hf : format_of r = Some f) (Hw : rounds r z w).

Lemma valid_precise : (1 < prec f)%Z.
Proof. unfold valid in Hvalid. rewrite Hf in Hvalid. now apply Z.ltb_lt. Qed.

Lemma rounds_nearest : is_nearest r = true -> Rnd_N_pt (representable f) z w.
Proof.
  pose proof (valid_fexp f valid_precise).
  destruct r as [|? []| | | |]; try easy; injection Hf as ->; intros _; auto;
    rewrite Hw; now apply round_N_pt.
Qed.

Lemma rounds_faithful : match r with Library _ _ => representable f w | _ => faithful f z w end.
Proof.
  pose proof valid_precise. destruct r; try easy; injection Hf as ->; simpl in Hw.
  - rewrite Hw. now apply round_faithful.
  - now apply nearest_faithful.
  - apply Hw.
  - destruct Hw as [-> ?]. now split.
Qed.

Lemma rounds_error : Rabs (w - z) <= Q2R (loss r) * ulp radix2 (fexp f) z.
Proof.
  pose proof valid_precise as precise. pose proof rounds_nearest as nearest.
  pose proof rounds_faithful as correct. pose proof (ulp_ge_0 radix2 (fexp f) z).
  assert (half : Q2R (1 # 2) = / 2) by (unfold Q2R; simpl; lra).
  destruct r as [|? []| |? [c p]| |]; try easy; injection Hf as ->; cbn [loss is_nearest];
    rewrite ?half, ?RMicromega.Q2R_1, ?Rmult_1_l; auto using nearest_error, faithful_error.
  - apply Rle_trans with (real_of c * ulp radix2 (fexp f) z); [destruct p; apply Hw|].
    rewrite Q2R_abs, rational_of_correct.
    apply Rmult_le_compat_r; auto using Rle_abs.
  - destruct Hw as [-> _]. rewrite Rminus_eq_0, Rabs_R0, RMicromega.Q2R_0. lra.
Qed.

End Rule.

Lemma simple_model r : valid r = true -> exists u t,
  contains (relative_unit (rounder_of r)) u /\ contains (absolute_unit (rounder_of r)) t /\
  0 <= u /\ 0 <= t /\ forall z w, rounds r z w -> Rabs (w - z) <= u * Rabs z + t.
Proof.
  intros Hvalid. pose proof (loss_nonnegative r) as Hloss. destruct (format_of r) as [f|] eqn:Hf.
  - exists (Q2R (loss r) * two (1 - prec f)), (Q2R (loss r) * two (emin f)).
    unfold relative_unit, absolute_unit, rounder_of. rewrite Hf.
    cbn [rule layout factor grid_of epsilon tiny].
    split; [|split]; [destruct r; try easy; auto with interval..|].
    repeat split; auto using Rmult_le_pos, bpow_ge_0. intros z w Hw.
    eapply Rle_trans; [now apply (rounds_error r f)|].
    rewrite Rmult_assoc, <- Rmult_plus_distr_l. apply Rmult_le_compat_l; auto.
    now apply spacing_simple, (valid_precise r).
  - exists (Q2R (loss r)), 0. destruct r; try easy;
      (split; [apply I.of_Q_correct|split; [apply I.zero_correct|repeat split; try lra]]).
    + intros z w ->. rewrite Rminus_eq_0, Rabs_R0. pose proof (Rabs_pos z). nra.
    + intros z w (e & He & ->). replace (z * (1 + e) - z) with (e * z) by ring.
      cbn [loss]. rewrite Rabs_mult, Rplus_0_r, Q2R_abs, rational_of_correct.
      apply Rmult_le_compat_r; eauto using Rabs_pos, Rle_trans, Rle_abs.
Qed.

Lemma within_symmetric a x y : contains a x -> Rabs y <= x -> contains (I.symmetric a) y.
Proof. eauto using I.symmetric_correct, Rle_trans, Rle_abs. Qed.

Definition simple_error (r : rounder) (z : interval) : interval :=
  I.symmetric (I.add (I.mul (relative_unit r) (I.abs z)) (absolute_unit r)).

Lemma simple_error_correct r a z w :
  valid r = true -> contains a z -> rounds r z w ->
    contains (simple_error (rounder_of r) a) (w - z).
Proof.
  intros (u & t & ? & ? & _ & _ & H)%simple_model Hz Hw.
  apply (within_symmetric _ (u * Rabs z + t)); auto with interval.
Qed.

(** A directed rounding errs to one side. *)
Definition direction (r : rounding) (z error : interval) : interval :=
  let up := fun _ : unit => I.meet error (I.from I.zero) in
  let down := fun _ : unit => I.meet error (I.up_to I.zero) in
  match r with
  | Round _ Up => up tt
  | Round _ Down => down tt
  | Round _ TowardZero => if I.le I.zero z then down tt else if I.le z I.zero then up tt else error
  | _ => error
  end.

Lemma direction_correct r a error z w : valid r = true -> contains a z -> rounds r z w ->
  contains error (w - z) -> contains (direction r a error) (w - z).
Proof.
  intros Hvalid Hz Hw H. destruct r as [|f m| | | |]; auto.
  pose proof (valid_fexp f (valid_precise _ f Hvalid eq_refl)).
  destruct (round_DN_pt radix2 (fexp f) z) as (_ & down & _).
  destruct (round_UP_pt radix2 (fexp f) z) as (_ & up & _).
  assert (above : z <= w -> contains (I.meet error (I.from I.zero)) (w - z))
    by (intros; apply I.meet_correct, (I.from_correct _ 0); auto with interval; lra).
  assert (below : w <= z -> contains (I.meet error (I.up_to I.zero)) (w - z))
    by (intros; apply I.meet_correct, (I.up_to_correct _ 0); auto with interval; lra).
  destruct m; simpl in *; auto; [apply above; lra|apply below; lra|].
  destruct (I.le I.zero a) eqn:positive; [|destruct (I.le a I.zero) eqn:negative]; auto.
  - apply below. rewrite Hw, round_ZR_DN; eauto using I.le_correct with interval.
  - apply above. rewrite Hw, round_ZR_UP; eauto using I.le_correct with interval.
Qed.

(** [offsets] are distances from the true result to values of known shape, such as the larger
    operand of a sum: rounding to nearest is no worse than returning one that is in the format. *)
Definition offsets_of (z : R) : list (shape * interval) -> Prop :=
  Forall (fun '(s, gap) => exists t d, shaped s t /\ contains gap d /\ Rabs (t - z) <= Rabs d).

Definition ulp_error (r : rounder) (z : interval) (s : shape) (offsets : list (shape * interval)) :=
  let g := layout r in
  let error := I.symmetric (I.mul (factor r) (if fits g s then tiny g else quantum false g z)) in
  if is_nearest (rule r) then
    fold_left (fun error '(s, gap) => if in_format g s then I.meet error (I.symmetric gap)
    else error)
      offsets error
  else error.

Lemma ulp_error_correct r f a s offsets z w :
  valid r = true -> format_of r = Some f -> rounds r z w -> faithful f z w ->
  contains a z -> shaped s z -> offsets_of z offsets ->
  contains (ulp_error (rounder_of r) a s offsets) (w - z).
Proof.
  intros Hvalid Hf Hw correct Hz Hs Hoffsets. pose proof (valid_precise _ _ Hvalid Hf) as precise.
  unfold ulp_error, rounder_of. rewrite Hf. cbn [rule layout factor]. set (error := I.symmetric _).
  assert (H : contains error (w - z)).
  { assert (exists e,
      contains (if fits (grid_of f) s then tiny (grid_of f) else quantum false (grid_of f) a)
              (two e) /\ (emin f <= e)%Z /\ (representable f z \/ Rabs z <= two (e + prec f)))
      as (e & ? & ? & ?).
    { destruct (fits _ s) eqn:short.
      - exists (emin f). split; [apply I.pow2_correct|split; [lia|]].
        eauto using short_cases, fits_correct.
      - destruct (quantum_correct f precise false _ _ Hz) as (e & ? & ? & ? & _). eauto. }
    apply (within_symmetric _ (Q2R (loss r) * two e)); auto with interval.
    apply (error_in_binade f); auto using loss_nonnegative, rounds_error. }
  destruct (is_nearest r) eqn:nearest; auto.
  apply (rounds_nearest r f z w) in nearest as [_ nearest]; auto. clearbody error. revert error H.
  induction Hoffsets as [|[s' gap] offsets (t & d & Ht & Hd & close) _ IH]; intros error H; auto.
  apply IH. destruct (in_format _ _) eqn:stored; auto.
  apply I.meet_correct, (I.symmetric_correct _ d); auto.
  eapply Rle_trans; [apply nearest|exact close]. eauto using in_format_correct.
Qed.

(** What a rounding delivers: its own error, and the value's range and shape. *)
Record delivery := Delivery { own : interval; value : interval; form : shape }.

Definition delivers (d : delivery) (z w : R) :=
  contains (own d) (w - z) /\ contains (value d) w /\ shaped (form d) w.

Definition unchanged (g : grid) (z : interval) (s : shape) : delivery :=
  Delivery I.zero z (Shape (I.max (grain s) (least_quantum g z)) (Some (digits g))).

Lemma unchanged_correct f a s z w : (1 < prec f)%Z -> faithful f z w -> representable f z ->
  contains a z -> shaped s z -> delivers (unchanged (grid_of f) a s) z w.
Proof.
  intros precise correct exact Hz [(q' & ? & ?) _]. rewrite (faithful_exact _ _ _ correct exact).
  split; [rewrite Rminus_eq_0; apply I.zero_correct|split; [easy|]].
  destruct (rounded_shape_correct f precise _ _ Hz exact) as [(q & ? & ?) short].
  split; [|exact short]. exists (Rmax q' q). split; [now apply I.max_correct|now apply Rmax_case].
Qed.

(** On a wide range, the error at the large end would swamp the small one. *)
Definition in_proportion (r : rounder) (z : interval) : interval :=
  I.add (I.mul z (I.add I.one (I.symmetric (relative_unit r)))) (I.symmetric (absolute_unit r)).

Lemma in_proportion_correct r a z w : valid r = true -> contains a z -> rounds r z w ->
  contains (in_proportion (rounder_of r) a) w.
Proof.
  intros Hvalid Hz Hw. destruct (simple_model _ Hvalid) as (u & t & Hu & Ht & ? & ? & small).
  apply small, Rabs_le_inv in Hw.
  assert (ends : forall p q, Rabs p <= u -> Rabs q <= t ->
    contains (in_proportion (rounder_of r) a) (z * (1 + p) + q)).
  { intros p q ? ?. apply I.add_correct; [apply I.mul_correct, I.add_correct|];
      eauto using within_symmetric, I.one_correct. }
  assert (exists p, Rabs p <= u /\ z * p = u * Rabs z) as (p & ? & ?).
  { unfold Rabs at 2. case Rcase_abs; [exists (- u)|exists u]; (split; [apply Rabs_le|]; lra). }
  apply (I.connected _ (z * (1 + - p) + - t) _ (z * (1 + p) + t)); [apply ends..|lra];
    rewrite ?Rabs_Ropp, ?(Rabs_pos_eq t); trivial; lra.
Qed.

Definition signed (p : near_zero) (z w : interval) : interval :=
  match p with Unpromised => w | _ =>
    let w := if I.le I.zero z then I.meet w (I.from I.zero) else w in
    if I.le z I.zero then I.meet w (I.up_to I.zero) else w
  end.

Lemma signed_correct f c a b z w : accurate f c z w -> contains a z -> contains b w ->
  contains (signed (promise c) a b) w.
Proof.
  intros H Hz Hw. assert (kept : same_side z w -> contains (signed KeepsSign a b) w).
  { intros [above below]. cbn [signed]. set (first := if I.le I.zero a then _ else b).
    assert (contains first w).
    { unfold first. destruct (I.le I.zero a) eqn:sign; trivial.
      apply I.meet_correct, (I.from_correct _ 0), above, (I.le_correct _ _ _ _ sign);
        auto with interval. }
    destruct (I.le a I.zero) eqn:sign; trivial.
    apply I.meet_correct, (I.up_to_correct _ 0), below, (I.le_correct _ _ _ _ sign);
      auto with interval. }
  unfold accurate in H. destruct (promise c); [exact Hw|apply kept, H..].
Qed.

Definition deliver (m : model) (r : rounder) z (s : shape) offsets : delivery :=
  let g := layout r in
  match rule r with
  | Exact => Delivery I.zero z s
  | Stored _ => Delivery I.zero z (rounded_shape g z)
  | Perturb _ => let error := simple_error r z in Delivery error (I.add z error) shapeless
  | Library _ c =>
      let error := match m with
                   | Simple => simple_error r z
                   | Ulp => I.symmetric (I.mul (factor r) (quantum true g z))
                   end in
      let w := signed (promise c) z (I.meet (I.add z error) (in_proportion r z)) in
      Delivery error w (rounded_shape g w)
  | Round _ _ | Nearest _ =>
      match m with
      | Simple => let error := simple_error r z in Delivery error
        (monotone_range g z error) shapeless
      | Ulp =>
          if is_exact g z s then unchanged g z s
          else
            let error := direction (rule r) z (ulp_error r z s offsets) in
            let w := monotone_range g z error in Delivery error w (rounded_shape g w)
      end
  end.

Lemma deliver_correct m r a s offsets z w :
  valid r = true -> rounds r z w -> contains a z -> shaped s z -> offsets_of z offsets ->
  delivers (deliver m (rounder_of r) a s offsets) z w.
Proof.
  intros Hvalid Hw Hz Hs Hoffsets.
  pose proof (simple_error_correct _ _ _ _ Hvalid Hz Hw) as simple.
  assert (shifted : forall error, contains error (w - z) -> contains (I.add a error) w).
  { intros error H. replace w with (z + (w - z)) by ring. auto with interval. }
  assert (none : w = z -> contains I.zero (w - z))
    by (intros ->; rewrite Rminus_eq_0; apply I.zero_correct).
  assert (correctly : forall f, format_of r = Some f -> faithful f z w ->
    let g := grid_of f in
    delivers match m with
      | Simple => let error := simple_error (rounder_of r) a in
                  Delivery error (monotone_range g a error) shapeless
      | Ulp => if is_exact g a s then unchanged g a s
               else let error := direction r a (ulp_error (rounder_of r) a s offsets) in
                    let w := monotone_range g a error in Delivery error w (rounded_shape g w)
      end z w).
  { intros f Hf correct g. pose proof (valid_precise _ _ Hvalid Hf) as precise.
    destruct m; [destruct (is_exact g a s) eqn:exact|].
    - apply (is_exact_correct f precise _ _ z) in exact; auto. now apply unchanged_correct.
    - assert (H : contains (direction r a (ulp_error (rounder_of r) a s offsets)) (w - z))
        by (apply direction_correct, (ulp_error_correct r f); auto).
      pose proof (monotone_range_correct f precise _ _ _ _ Hz H correct).
      split; [|split]; auto. apply rounded_shape_correct; auto. apply correct.
    - split; [|split];
        [easy|now apply (monotone_range_correct f precise _ _ z)|apply shapeless_correct]. }
  destruct r as [|f ?|f|f c|f|c].
  - split; [now apply none|]. now rewrite Hw.
  - apply (correctly f eq_refl), (rounds_faithful _ f z w Hvalid eq_refl Hw).
  - apply (correctly f eq_refl), (rounds_faithful _ f z w Hvalid eq_refl Hw).
  - pose proof (valid_precise _ f Hvalid eq_refl) as precise.
    unfold deliver. cbn [rounder_of rule layout format_of factor].
    set (error := match m with Ulp => _ | Simple => _ end).
    assert (H : contains error (w - z)).
    { destruct m; auto. destruct (quantum_correct f precise true _ _ Hz) as (e & ? & ? & _ & ?).
      apply (within_symmetric _ (Q2R (loss (Library f c)) * two e)); auto with interval.
      eapply Rle_trans; [now apply (rounds_error (Library f c) f)|].
      apply Rmult_le_compat_l; auto using loss_nonnegative, spacing_at_most. }
    pose proof (signed_correct _ _ _ _ _ _ (proj2 Hw) Hz
      (I.meet_correct _ _ _ (shifted _ H) (in_proportion_correct _ _ _ _ Hvalid Hz Hw))).
    split; [|split]; cbn [own value form]; auto. apply rounded_shape_correct; auto. apply Hw.
  - destruct Hw as [same stored]. split; [now apply none|]. rewrite same. split; auto.
    apply rounded_shape_correct; auto. now apply (valid_precise (Stored f)).
  - split; [|split]; [easy|now apply shifted|apply shapeless_correct].
Qed.

Definition is_finite (r : rounder) (w : interval) : bool :=
  match rule r with
  | Round _ _ | Nearest _ | Library _ _ =>
      if roomy (layout r) then I.bounded w else I.lt (I.abs w) (limit (layout r))
  | _ => true
  end.

Lemma is_finite_correct r a w : contains a w -> is_finite (rounder_of r) a = true -> finite r w.
Proof.
  intros Hw.
  assert (H : forall f,
    (if roomy (grid_of f) then I.bounded a else I.lt (I.abs a) (limit (grid_of f)))
                = true -> Rabs w < two (emax f)).
  { intros f. cbn [grid_of roomy limit]. case Z.leb_spec; intros large H.
    - eapply Rlt_le_trans; [apply (I.bounded_correct _ _ H Hw)|now apply bpow_le].
    - apply (I.lt_correct _ _ _ _ H); auto with interval. }
  destruct r; try easy; apply H.
Qed.
