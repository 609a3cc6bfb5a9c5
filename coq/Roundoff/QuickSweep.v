(** * A first try at the interval leaf of a program, for trees with many leaves.

    One range for each node holds both its exact and its computed value, so no error is carried
    forward, and rounding to the nearest binary64 number takes a few operations on floats. A leaf
    that this does not close goes to the plain sweep. So it needs no twin in Python. *)

From Coq Require Import Floats Reals ZArith Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Upward Functions Enclose Scope RoundingFacts Shape
  RoundingModel Adjoint Passing NodeTable ExactOperations RoundoffBound.
Import ListNotations Binary64.
Open Scope R_scope.

(** ** A node's own error *)

Inductive slip := Nothing | AtMost (size : float) | Among (error : interval).

Definition slips (s : slip) (d : R) :=
  match s with
  | Nothing => d = 0
  | AtMost size => real size /\ Rabs d <= val size
  | Among a => contains a d
  end.

Definition among (a : interval) := if I.is_zero a then Nothing else Among a.

Definition gather (sum a : interval) (s : slip) : interval :=
  match s with
  | Nothing => sum
  | AtMost size =>
      let most := mul_up (fmax (- lo a) (hi a)) size in I.add sum (Bounds (- most) most)
  | Among error => I.add sum (I.mul a error)
  end.

Lemma among_correct a d : contains a d -> slips (among a) d.
Proof. unfold among. destruct (I.is_zero a) eqn:zero; [now apply I.is_zero_correct|trivial]. Qed.

Local Transparent contains.

Lemma gather_correct sum a s r x d :
  contains sum r -> contains a x -> slips s d -> contains (gather sum a s) (r + x * d).
Proof.
  intros Hr Hx. destruct s as [|size|error]; cbn [slips gather].
  - intros ->. now rewrite Rmult_0_r, Rplus_0_r.
  - intros [finite small]. apply I.add_correct; [exact Hr|].
    destruct Hx as [low%above_opp high].
    destruct (above_stands _ _ (fmax_above _ _ _ _ low high)) as (m & Hm & large & _).
    pose proof (mul_up_correct _ _ _ _ Hm (stands_val _ finite)) as most.
    assert (H : Rabs (x * d) <= m * val size).
    { rewrite Rabs_mult. apply Rmult_le_compat; auto using Rabs_pos.
      apply Rabs_le. pose proof (Rmax_l (- x) x). pose proof (Rmax_r (- x) x). lra. }
    apply Rabs_le_inv in H. split; [apply below_opp|]; apply (above_le _ _ _ most); lra.
  - auto with interval.
Qed.

(** ** Rounding to the nearest binary64 number *)

Definition double := Format (-1074) 53 1024.

Lemma faithful_range a z w : contains a z -> faithful double z w -> contains a w.
Proof.
  intros [low high] [_ H].
  split; [destruct low as [low|[finite side]]|destruct high as [high|[finite side]]];
    try (now left); right; (split; [exact finite|]); now apply (H _ (val_format _)).
Qed.

Notation just f := (Bounds f f).

Lemma just_correct f : real f -> contains (just f) (val f).
Proof. split; right; auto using Rle_refl. Qed.

Local Opaque contains.

(** Scaling a larger power of two down to its last bit does not underflow. *)
Definition is_roomy (power : float) := if (0x1p-900 <? power)%float then is_real power else false.

Lemma scaled_binade x c n : is_roomy (binade x) = true -> val c = two n -> (-54 <= n <= 0)%Z ->
  exists e, (-900 < e)%Z /\ real (binade x) /\ val (binade x) = two e /\
    real (binade x * c) /\ val (binade x * c) = two (e + n).
Proof.
  intros roomy Hc Hn. assert (power : forall f e, val f = two e -> real f).
  { intros f e H. apply real_nonzero. rewrite H. apply Rgt_not_eq, bpow_gt_0. }
  assert (least : val 0x1p-900 = two (-900)) by (compute_val 0x1p-900%float; lra).
  pose proof (power _ _ least) as floor. apply andb_prop in roomy as [roomy finite]. revert roomy.
  compare_floats; [intros _|easy]. assert (H : two (-900) < val (binade x)) by lra.
  pose proof (bpow_gt_0 radix2 (-900)).
  destruct (Req_dec (val x) 0) as [zero%binade_zero|He%binade_correct]; [lra|].
  set (e := (mag radix2 (val x) - 1)%Z) in *. rewrite He in H. apply lt_bpow in H.
  pose proof (mul_rounds _ _ finite (power _ _ Hc)) as product.
  rewrite He, Hc, <- bpow_plus, rnd_exact in product by (apply generic_format_FLT_bpow; [easy|lia]).
  exists e. do 3 (split; [easy|]). apply (stands_small _ _ product).
  rewrite Rabs_pos_eq by apply bpow_ge_0. apply Rle_lt_trans with (two e); [apply bpow_le; lia|].
  rewrite <- He. apply val_range.
Qed.

(** A power of two of which every binary64 number of at least this size is a multiple, or 0. *)
Definition least_grain (size : interval) : interval :=
  let bottom := binade (lo size) in
  if if is_roomy bottom then I.le (just bottom) size else false
  then let g := (bottom * 0x1p-52)%float in just g else I.zero.

Lemma least_grain_correct size w : contains size (Rabs w) -> representable double w ->
  shaped (Shape (least_grain size) (Some 53%Z)) w.
Proof.
  intros Hsize Hw. split; [|intros b [= <-]; now apply (representable_has_bits double)].
  unfold least_grain. cbn [grain]. destruct (if is_roomy _ then _ else _) eqn:large.
  2: exists 0; split; [apply I.zero_correct|split; lra].
  apply andb_prop in large as [roomy large].
  destruct (scaled_binade _ 0x1p-52 (-52) roomy) as (e & _ & Rb & Hb & Rg & Hg);
    [compute_val 0x1p-52%float; lra|lia|].
  eexists. split; [exact (just_correct _ Rg)|]. rewrite Hg. split; [apply bpow_ge_0|]. intros _.
  destruct (representable_multiple double eq_refl _ Hw) as (last & whole & spacing).
  exists last. split; [exact whole|]. rewrite <- spacing, bpow_plus.
  apply (spacing_at_least double). rewrite <- Hb.
  exact (I.le_correct _ _ _ _ large (just_correct _ Rb) Hsize).
Qed.

Record entry := Entry { span : interval; digits : shape }.

Definition double_grid := grid_of double.

(** [top] is the power of two that ends the binade of the largest magnitude. *)
Definition round_quickly (z : interval) (s : shape) : option (entry * slip) :=
  let size := I.abs z in
  let top := binade (2 * next_down (hi size)) in
  if if is_roomy top then I.le size (just top) else false then
    let last := (top * 0x1p-53)%float in
    Some (if I.le (just last) (grain s) then (Entry z (form (unchanged double_grid z s)), Nothing)
          else (Entry z (Shape (least_grain size) (Some 53%Z)), AtMost (top * 0x1p-54)))
  else None.

Definition round_fully (r : rounder) (z : interval) (s : shape) : option (entry * slip) :=
  let d := deliver Ulp r z s [] in
  if is_finite r (value d) then Some (Entry (I.hull z (value d)) (form d), among (own d)) else None.

(** [round] accounts for the rounding [r], and its range holds all that it was given. *)
Definition accounts (r : rounding) (round : interval -> shape -> option (entry * slip)) :=
  forall a s e slip z w, rounds r z w -> contains a z -> shaped s z -> round a s = Some (e, slip) ->
  (forall x, contains a x -> contains (span e) x) /\ contains (span e) w /\ shaped (digits e) w /\
  slips slip (w - z) /\ finite r w.

Lemma round_fully_correct r : valid r = true -> accounts r (round_fully (rounder_of r)).
Proof.
  intros Hvalid a s e slip z w Hw Ha Hs. unfold round_fully.
  destruct (deliver_correct Ulp _ _ _ [] _ _ Hvalid Hw Ha Hs (Forall_nil _)) as (Hown & Hvalue & H).
  set (d := deliver _ _ _ _ _) in *. clearbody d.
  destruct (is_finite _ _) eqn:small; intros [= <- <-]. cbn [span digits].
  apply (is_finite_correct _ _ _ Hvalue) in small. apply among_correct in Hown.
  do 2 (split; [auto using I.hull_correct|]). easy.
Qed.

Definition is_double (r : rounding) : bool :=
  match r with
  | Round f NearestEven | Nearest f => same_format f double
  | _ => false
  end.

Lemma round_quickly_correct r : is_double r = true -> accounts r round_quickly.
Proof.
  intros Hr a s e slip z w Hw Ha Hs.
  assert (Rnd_N_pt (representable double) z w /\ (Rabs w < two 1024 -> finite r w)) as [near fin].
  { destruct r as [|f []|f| | |]; try discriminate; apply same_format_correct in Hr as ->;
      (split; [|trivial]); eapply rounds_nearest; try exact Hw; easy. }
  pose proof (nearest_faithful double _ _ near) as Hf.
  pose proof (faithful_range _ _ _ Ha Hf) as Hin.
  unfold round_quickly. destruct (if is_roomy _ then _ else _) eqn:small; [|discriminate].
  apply andb_prop in small as [roomy small].
  destruct (scaled_binade _ 0x1p-53 (-53) roomy) as (n & large & Rtop & Htop & Rlast & Hlast);
    [compute_val 0x1p-53%float; lra|lia|].
  destruct (scaled_binade _ 0x1p-54 (-54) roomy) as (n' & _ & _ & same & Rhalf & Hhalf);
    [compute_val 0x1p-54%float; lra|lia|].
  set (top := binade _) in *.
  assert (below : forall x, contains a x -> Rabs x <= val top).
  { intros x H%I.abs_correct. exact (I.le_correct _ _ _ _ small H (just_correct _ Rtop)). }
  assert (Hz : Rabs z <= two (n + -53 + 53)) by (rewrite <- Z.add_assoc, Z.add_0_r, <- Htop; auto).
  specialize (fin (Rle_lt_trans _ _ _ (below _ Hin) (proj2 (val_range top)))).
  destruct (I.le _ (grain s)) eqn:coarse; intros [= <- <-]; do 2 (split; [easy|]).
  - assert (exact : representable double z).
    { destruct Hs as [(g & Hg & _ & whole) _]. pose proof (bpow_gt_0 radix2 (n + -53)).
      pose proof (I.le_correct _ _ _ _ coarse (just_correct _ Rlast) Hg) as wide.
      destruct whole as (m & whole & at_most); [lra|].
      apply (representable_small double eq_refl (n + -53)); [cbn; lia| |exact Hz].
      apply (multiple_finer m); [apply (le_bpow radix2); lra|exact whole]. }
    split; [exact (proj2 (proj2 (unchanged_correct double _ _ _ _ eq_refl Hf exact Ha Hs)))|].
    split; [|exact fin]. cbn. rewrite (faithful_exact double _ _ Hf exact). ring.
  - split; [apply least_grain_correct; [now apply I.abs_correct|apply Hf]|].
    split; [split; [exact Rhalf|]|exact fin].
    replace (val (top * 0x1p-54)) with (/ 2 * two (n + -53))
      by (rewrite Hhalf, !bpow_plus, <- same, Htop; cbn; lra).
    apply (error_in_binade double eq_refl); auto using (nearest_error double eq_refl);
      [lra|cbn; lia].
Qed.

(** ** The pass *)

Inductive kind :=
  | Known (e : entry) (s : slip)
  | Rounded (round : interval -> shape -> option (entry * slip)).

(** A result that has few enough digits is exact, which only the full model sees. *)
Definition round_either (r : rounder) (z : interval) (s : shape) :=
  match (if fits double_grid s then None else round_quickly z s) with
  | None => round_fully r z s
  | found => found
  end.

Definition kind_of (n : node) : kind :=
  let r := rounder_of (rounded n) in
  match constant_info n with
  | Some i =>
      if is_finite r (computed i)
      then Known (Entry (I.hull (exact i) (computed i)) (form (delivered i))) (among (error i))
      else Rounded (fun _ _ => None)
  | None => Rounded (if is_double (rounded n) then round_either r else round_fully r)
  end.

Definition prepare : steps -> list (positive * op * kind) :=
  map (fun '(k, n) => (k, operation n, kind_of n)).

Notation at_ t := (get (Entry I.whole shapeless) t).

(** The range, the shape and the slopes of an operation's true result, if it is defined. *)
Definition operate (b : box) (t : trie entry) (k : positive) (o : op) :=
  match o with
  | Input => Some (range b k, shapeless, [])
  | Copy i => let (a, s) := at_ t i in Some (a, s, [(i, Plus)])
  | Neg i => let (a, s) := at_ t i in Some (I.neg a, s, [(i, Minus)])
  | Add i j =>
      let (a, s) := at_ t i in let (c, u) := at_ t j in
      Some (I.add a c, sum_shape s u, [(i, Plus); (j, Plus)])
  | Sub i j =>
      let (a, s) := at_ t i in let (c, u) := at_ t j in
      Some (I.sub a c, sum_shape s u, [(i, Plus); (j, Minus)])
  | Mul i j =>
      let (a, s) := at_ t i in
      if Pos.eqb i j then Some (I.sqr a, shapeless, [(i, Times (I.add a a))]) else
      let (c, u) := at_ t j in
      Some (I.mul a c, Shape I.zero (both Z.add (bits s) (bits u)), [(i, Times c); (j, Times a)])
  | Div i j =>
      let (a, s) := at_ t i in let (c, u) := at_ t j in let q := I.div a c in
      if I.nonzero c then
        Some (q, Shape I.zero match bits u with Some Z0 => bits s | _ => None end,
              [(i, Times (I.div I.one c)); (j, Times (I.div (I.neg q) c))])
      else None
  | Apply f i =>
      let a := span (at_ t i) in
      if F.is_defined f a && F.is_smooth f a then
        let z := F.enclose f a in
        Some (z, shapeless, [(i, Times match f with Exp => z | _ => F.coefficient f 1 a end)])
      else None
  | _ => None
  end.

Definition analyse (b : box) (t : trie entry) (k : positive) (o : op) (how : kind) :=
  match how with
  | Known e slip => Some (e, [], slip)
  | Rounded round =>
      match operate b t k o with
      | Some (z, s, slopes) =>
          match round z s with Some (e, slip) => Some (e, slopes, slip) | None => None end
      | None => None
      end
  end.

(** The terms of the sweep, from last node to first, if every node is safe. *)
Fixpoint forward (b : box) (program : list (positive * op * kind)) (t : trie entry) terms :=
  match program with
  | [] => Some terms
  | (k, o, how) :: program =>
      match analyse b t k o how with
      | Some (e, slopes, slip) => forward b program (put t k e) ((k, slopes, slip) :: terms)
      | None => None
      end
  end.

Definition check_quickly (m : model) (body : steps) (g : goal) (bound : interval) :=
  let program := prepare body in
  fun s : scope =>
    match measured g, Pos.eqb (computed_node g) (reference_node g) with
    | Absolute, true =>
        match forward (known s) program Empty [] with
        | Some terms =>
            match sweep I.one I.add scale gather terms (computed_node g) I.zero with
            | Some sum => I.le (I.abs sum) bound
            | None => false
            end
        | None => false
        end
    | _, _ => false
    end.

Section Correct.
Variables (v w : valuation) (b : box).
Hypothesis Hb : within v b.
Notation explained := (explains is_slope slips (fun k => w k - v k)).

Definition holds_both (k : positive) (e : entry) :=
  contains (span e) (v k) /\ contains (span e) (w k) /\ shaped (digits e) (w k).

Notation all_hold t := (forall k, holds_both k (at_ t k)).

Lemma digits_only s z : (forall n, s = Some n -> has_bits n z) -> shaped (Shape I.zero s) z.
Proof. split; [apply shapeless_correct|trivial]. Qed.

Lemma operate_correct t k o a s slopes : all_hold t -> operate b t k o = Some (a, s, slopes) ->
  let (x, z) := (meaning (v k) v o, meaning (v k) w o) in
  contains a x /\ contains a z /\ shaped s z /\ passes v w (Linear slopes) (z - x) /\
  defined v o /\ defined w o.
Proof.
  intros Ht. pose proof shapeless_correct as none.
  destruct o as [| | |i|i| |i j|i j|i j|i j| | | |f i|]; try discriminate;
    cbn [operate meaning defined].
  2-8: destruct (Ht i) as (Vi & Wi & Si), (at_ t i) as [ai si].
  6: destruct (Pos.eqb_spec i j) as [<-|_].
  all: try destruct (Ht j) as (Vj & Wj & Sj), (at_ t j) as [aj sj].
  all: cbn [span digits] in *.
  8: destruct (I.nonzero aj) eqn:nonzero; [|discriminate].
  9: destruct (_ && _) eqn:smooth; [apply andb_prop in smooth as [inside smooth]|discriminate].
  9: pose proof (F.enclose_correct f _ _ Vi); pose proof (F.enclose_correct f _ _ Wi).
  9: pose proof (F.is_defined_correct _ _ _ inside Vi);
    pose proof (F.is_defined_correct _ _ _ inside Wi).
  all: intros [= <- <- <-]; do 2 (split; [solve [auto using I.sqr_correct with interval]|]).
  all: split; [|split; [|eauto using I.nonzero_correct]];
    auto using shaped_opp, sum_shape_correct.
  - constructor. ring.
  - apply (one_slope _ _ _ _ 1); cbn; lra.
  - apply (one_slope _ _ _ _ (-1)); cbn; lra.
  - apply (two_slopes _ _ _ _ _ _ 1 1); cbn; lra.
  - apply sum_shape_correct; auto using shaped_opp.
  - apply (two_slopes _ _ _ _ _ _ 1 (-1)); cbn; lra.
  - apply (one_slope _ _ _ _ (w i + v i)); [now apply I.add_correct|ring].
  - apply digits_only. intros n. destruct Si as [_ Si], Sj as [_ Sj], (bits si), (bits sj);
      intros [= <-]. auto using has_bits_mult.
  - apply (two_slopes _ _ _ _ _ _ (w j) (v i)); trivial. ring.
  - apply digits_only. destruct Si as [_ Si], Sj as [_ Sj], (bits sj) as [[]|]; try discriminate.
    intros n H. rewrite <- (Z.add_0_r n). apply has_bits_mult; auto using has_bits_inv.
  - apply (two_slopes _ _ _ _ _ _ (1 / w j) (- (v i / v j) / w j)); cbn; auto with interval.
    field. eauto using I.nonzero_correct.
  - destruct (F.taylor_0 _ _ _ _ smooth Vi Wi) as (x & Hx%(F.coefficient_correct f 1) & ->).
    apply (one_slope _ _ _ _ (F.taylor f 1 x)); [|ring]. destruct f; exact Hx.
Qed.

Lemma analyse_correct t k n e slopes slip : all_hold t -> valid (rounded n) = true ->
  let o := operation n in v k = meaning (v k) v o -> rounds (rounded n) (meaning (v k) w o) (w k) ->
  analyse b t k o (kind_of n) = Some (e, slopes, slip) ->
  holds_both k e /\ explained (k, slopes, slip) /\
  defined v o /\ defined w o /\ finite (rounded n) (w k).
Proof.
  intros Ht Hvalid o Hv Hw.
  assert (rounding : forall round, accounts (rounded n) round ->
    analyse b t k o (Rounded round) = Some (e, slopes, slip) ->
    holds_both k e /\ explained (k, slopes, slip) /\
    defined v o /\ defined w o /\ finite (rounded n) (w k)).
  { intros round Hround. cbn [analyse].
    destruct (operate b t k o) as [[[a s] l]|] eqn:found; [|discriminate].
    destruct (operate_correct _ _ _ _ _ _ Ht found) as (Hx & Hz & Hs & Hpass & in_v & in_w).
    destruct (round a s) as [[e' slip']|] eqn:done; intros [= <- <- <-]. rewrite <- Hv in Hx, Hpass.
    destruct (Hround _ _ _ _ _ _ Hw Hz Hs done) as (all & Hin & Hshape & Hslip & small).
    split; [split; auto|]. split; [|auto]. eexists. split; [exact Hslip|].
    now replace (_ - _ - _) with (meaning (v k) w o - v k) by ring. }
  unfold kind_of. destruct (constant_info n) as [i|] eqn:found.
  - destruct (is_finite _ _) eqn:small; [|now apply rounding].
    destruct (constant_info_correct v w k n i Hvalid Hv Hw found) as [(Vk & Wk & Ek & Sk) _].
    intros [= <- <- <-]. split; [split; [|split]; cbn; auto using I.hull_correct|]. split.
    + eexists. split; [exact (among_correct _ _ Ek)|]. constructor. ring.
    + apply (is_finite_correct _ _ _ Wk) in small. unfold constant_info in found. fold o in found.
      now destruct o.
  - apply rounding. pose proof (round_fully_correct _ Hvalid) as fully.
    destruct (is_double _) eqn:quickly; [apply round_quickly_correct in quickly|exact fully].
    intros a s e' slip' z x Hx Ha Hs. unfold round_either. destruct (fits _ _); [now apply fully|].
    destruct (round_quickly a s) eqn:done; [rewrite <- done; now apply quickly|now apply fully].
Qed.

Lemma forward_correct s result : all_valid s = true -> exact_run s v -> float_run s v w ->
  forall t terms, all_hold t -> Forall explained terms ->
  forward b (prepare s) t terms = Some result ->
  Forall explained result /\ exact_safe s v /\ float_safe s w.
Proof.
  induction s as [|[k n] s IH]; cbn [prepare map forward].
  { intros _ _ _ t terms _ H [= <-]. repeat constructor. exact H. }
  intros [Hvalid Hrest]%andb_prop [Hv Hvs]%Forall_cons_iff [Hw Hws]%Forall_cons_iff t terms Ht H.
  destruct (analyse _ _ _ _ _) as [[[e slopes] slip]|] eqn:found; [intros later|discriminate].
  apply analyse_correct in found as (He & Hterm & in_v & in_w); trivial.
  destruct (IH Hrest Hvs Hws _ _ (put_everywhere holds_both _ _ _ _ Ht He)
    (Forall_cons _ Hterm H) later) as (all & exactly & rounded).
  split; [exact all|]. now split; constructor.
Qed.

End Correct.

Definition quick_leaf : own_leaf.
Proof.
  refine (OwnLeaf check_quickly _).
  intros v w m body g most bound s Hvalid Hv Hw Hs _ Hbound _. unfold check_quickly.
  destruct (measured g); try discriminate.
  destruct (Pos.eqb_spec (computed_node g) (reference_node g)) as [<-|]; [|discriminate].
  destruct (forward _ _ _ _) as [terms|] eqn:passed; [|discriminate].
  destruct (sweep _ _ _ _ _ _ _) as [sum|] eqn:swept; [intros small|discriminate].
  apply (forward_correct v w _ (known_holds _ _ Hs)) in passed as [Hterms safe]; trivial.
  - split; [|exact safe]. apply (I.le_correct _ _ _ _ small); [apply I.abs_correct|exact Hbound].
    revert swept. apply (sweep_correct _ _ _ _ contains is_slope slips contains)
      with (D := fun k => w k - v k); auto using scale_correct, gather_correct with interval.
  - intros k. do 2 (split; [apply I.whole_correct|]). apply shapeless_correct.
Defined.

Definition with_quick_sweep {P} (errors : error_checker P) : error_checker P :=
  Checkers (Some quick_leaf) (check_error errors) (check_error_correct errors).
