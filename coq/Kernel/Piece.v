(** * A pinned graph on the boxes of its piece: its rounding errors, and the gap between two nodes.

    The program's own exact values are no part of the claim, so those of the pinned graph stand in
    for them. The sweep bounds the distance to these, and one Taylor model the rest. *)

From Coq Require Import Reals Lra Lia List Bool.
From Bignums Require Import BigZ.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose Scope RoundingFacts IntervalPolynomials.
From Certify Require Import Shape RoundingModel Slopes Forward Sweep.
From Certify Require Import Dyadic Spans FreeValues PinnedGraph.
From Certify Require FixedModel Approximation.
Import ListNotations.
Open Scope R_scope.

(** Errors are magnified by [2 ^ zoom], so that those near underflow are not all rounded up. *)
Record detail := Detail { degree : nat; precision : Z; zoom : Z }.

Definition steps_of : list entry -> steps := map (fun e => (number_of e, node_of e)).

(** A box of the program, as one of the pinned graph. *)
Definition lifted (b : box) (j : positive) : interval :=
  match j with xI (xI k) => range b k | _ => I.whole end.

(** ** Constants *)

(** Python sweeps together the pieces whose constants have like shapes, so few are told apart. *)
Definition usual_bits (b : Z) : Z :=
  fold_right (fun usual other => if (b <=? usual)%Z then usual else other) b [0; 8; 11; 24; 53]%Z.

Definition constant_shape (d : dyadic) : shape :=
  match BigZ.to_Z (mantissa d) with
  | Z0 => Shape I.one (Some 0%Z)
  | Zpos p | Zneg p =>
      let (odd, zeros) := odd_part p in
      Shape (I.pow2 (zeros + BigZ.to_Z (shift d))) (Some (usual_bits (Z.log2_up (Zpos odd))))
  end.

Lemma constant_shape_correct d : shaped (constant_shape d) (number d).
Proof.
  unfold constant_shape, number, whole_number, power_of_two. generalize (BigZ.to_Z (shift d)).
  intros e.
  assert (positive : forall p, shaped (let (odd, zeros) := odd_part p in
    Shape (I.pow2 (zeros + e)) (Some (usual_bits (Z.log2_up (Zpos odd))))) (IZR (Zpos p) * two e)).
  { intros p. rewrite odd_part_correct, Rmult_assoc, <- bpow_plus.
    destruct (odd_part p) as [odd zeros].
    destruct (dyadic_shape odd (zeros + e)) as [grained short]. split; [exact grained|].
    specialize (short _ eq_refl). revert short. generalize (Z.log2_up (Zpos odd)).
    intros n short b [= <-]. revert short. apply has_bits_more. unfold usual_bits. cbn [fold_right].
    repeat case Z.leb_spec; lia. }
  destruct (BigZ.to_Z (mantissa d)) as [|p|p]; [|apply positive|].
  - generalize (rational_shape_correct (QArith_base.Qmake 0 1)). unfold Q2R. simpl.
    now rewrite !Rmult_0_l.
  - rewrite <- Pos2Z.opp_pos, opp_IZR, Ropp_mult_distr_l_reverse. apply shaped_opp, positive.
Qed.

Definition constant_info (s : span) : info :=
  let a := S.to_interval s in
  let digits := if D.le (most s) (least s) then constant_shape (least s) else shapeless in
  Info a a (Delivery I.zero a digits) (Linear []) I.zero.

Definition with_constant (fixed : trie (option span)) (s : step) : step :=
  match source s, get None fixed (index s) with
  | Node Input Exact _, Some a =>
      Step (index s) (source s) (how s) (Some (constant_info a)) (cancels s)
  | _, _ => s
  end.

Lemma with_constant_correct v w fixed s : may_span (get None fixed (index s)) (v (index s)) ->
  runs v w s -> runs v w (with_constant fixed s).
Proof.
  unfold with_constant. destruct s as [k [[] [] g] r c e]; trivial. cbn [source index how cancels].
  destruct (get None fixed k) as [a|]; trivial. intros Ha (? & ? & ? & same & _ & ?).
  specialize (Ha a eq_refl). do 4 (split; [assumption|]). split; [|assumption].
  change (w k = v k) in same. intros i found.
  replace i with (constant_info a) by (cbn [constant] in found; congruence).
  unfold accounts, describes, computed, true_value, constant_info.
  cbn [exact true_result delivered passed_on error own value form index source operation meaning].
  rewrite same, Rminus_eq_0. pose proof (S.to_interval_correct _ _ Ha). pose proof I.zero_correct.
  split; [do 3 (split; [assumption|])|do 2 (split; [assumption|]); now constructor].
  case D.le_spec; [intros thin|intros _; apply shapeless_correct].
  replace (v k) with (number (least a)) by (destruct Ha; lra). apply constant_shape_correct.
Qed.

(** ** Variables *)

Record axis := Axis { axis_node : positive; centre : float; radius : float }.

Definition axis_of (b : box) (j : positive) : axis :=
  let c := I.mid (lifted b j) in Axis j c (hi (I.abs (I.sub (lifted b j) (I.point c)))).

Definition from_centre (b : box) (x : axis) := I.sub (lifted b (axis_node x)) (I.point (centre x)).
Definition covers (b : box) (x : axis) : bool :=
  I.le (I.abs (from_centre b x)) (I.point (radius x)).

Definition deviation (v : valuation) (x : axis) : R :=
  (v (axis_node x) - val (centre x)) / val (radius x).

Definition deviations (b : box) (x : axis) : interval :=
  I.meet (I.div (from_centre b x) (I.point (radius x))) (I.symmetric I.one).

Definition on_axis (v : valuation) (x : axis) : Prop :=
  Rabs (deviation v x) <= 1 /\ v (axis_node x) = val (centre x) + val (radius x) * deviation v x.

Lemma covers_correct b v x :
  contains (lifted b (axis_node x)) (v (axis_node x)) -> covers b x = true ->
  on_axis v x.
Proof.
  intros Hb test.
  assert (Rabs (v (axis_node x) - val (centre x)) <= val (radius x)) as near%Rabs_le_inv.
  { apply (I.le_correct _ _ _ _ test); unfold from_centre; auto with interval. }
  unfold on_axis, deviation. destruct (Req_dec (val (radius x)) 0) as [null|nonzero].
  - unfold Rdiv. rewrite null, Rinv_0, Rmult_0_r, Rabs_R0. lra.
  - split; [|now field]. assert (0 < / val (radius x)) by (apply Rinv_0_lt_compat; lra).
    pose proof (Rinv_r _ nonzero). apply Rabs_le. unfold Rdiv. nra.
Qed.

Fixpoint with_lines (bits : BigZ.t) (i : nat) (l : list axis) (t :
  trie (option FixedModel.model)) :=
  match l with
  | [] => t
  | x :: l =>
      let m := FixedModel.line bits i (D.of_float (centre x)) (D.of_float (radius x)) in
      with_lines bits (S i) l (put t (axis_node x) (Some m))
  end.

Lemma with_lines_correct bits v d l :
  (forall i, Rabs (d i) <= 1) -> Forall (on_axis v) l -> forall i t,
  (forall j, d (j + i)%nat = nth j (map (deviation v) l) 0) -> Approximation.table_models d v t ->
  Approximation.table_models d v (with_lines bits i l t).
Proof.
  intros Hd. induction 1 as [|x l [_ Hx] _ IH]; intros i t same Ht; [easy|]. apply IH.
  - intros j. rewrite <- Nat.add_succ_comm. apply same.
  - apply Approximation.put_model, Approximation.some_model; trivial. specialize (same O).
    cbn [map nth Nat.add] in same. rewrite Hx, <- same, <- !D.of_float_correct.
    now apply FixedModel.line_correct.
Qed.

(** ** The whole *)

(** On one box. [gap] is magnified. *)
Record findings := Findings { nodes : table; swept : positive -> interval; gap : interval }.

Section Piece.
Variables (m : model) (fresh : positive) (e : detail) (l : list entry).

(** [more] are further nodes, from [fresh] on. The gap is that from node [i] to node [j]. *)
Definition analysis (more : steps) (i j : positive) (around : box) : option (box -> findings) :=
  let s := steps_of l in
  let whole := s ++ more in
  let inputs := filter (fun x => is_input (operation (node_of x))) l in
  let axes := map (fun x => axis_of around (number_of x))
    (filter (fun x => if fixed x then false else true) inputs) in
  if ascending 1 whole && all_before fresh s && ascending fresh more && all_valid whole &&
     forallb (covers around) axes && (i <? fresh)%positive && (j <? fresh)%positive then
    let bits := BigZ.of_Z (precision e) in
    let constants := fold_left (fun t x => put t (number_of x) (fixed x)) inputs Empty in
    let seeds := fold_left (fun t x => put t (number_of x) (Approximation.constant bits (fixed x)))
      inputs Empty in
    let models := get None
      (Approximation.approximate bits (degree e) s (with_lines bits 0 axes seeds)) in
    let p := match Approximation.added (models i) (option_map FixedModel.opposite (models j)) with
             | Some found => FixedModel.in_binary64 (BigZ.of_Z (zoom e)) found
             | None => Coefficient I.whole
             end in
    let program := map (with_constant constants) (prepare whole) in
    let graph := exact_lookup (of_pairs whole) in
    Some (fun b =>
      let given := fold_left (fun t x => put t (axis_node x) (lifted b (axis_node x))) axes Empty in
      let (t, done) := forward m graph given program in
      Findings t (total_error t done) (centred p (map (deviations b) axes)))
  else None.

Definition true_findings (v w : valuation) (i j : positive) (f : findings) : Prop :=
  describes_all v w (nodes f) /\ (forall k, contains (swept f k) (w k - v k)) /\
  contains (gap f) ((v i - v j) * bpow radix2 (zoom e)).

Theorem analysis_correct u more i j around f : Forall (true_entry u) l -> unrounded more ->
  (forall k, contains (lifted around k) (u k)) -> analysis more i j around = Some f ->
  exists v w, exact_run (steps_of l ++ more) v /\ float_run (steps_of l ++ more) v w /\
    w i = u i /\ w j = u j /\
    (forall x, In x l -> is_input (operation (node_of x)) = true ->
      v (number_of x) = u (number_of x)) /\
    forall b, (forall k, contains (lifted b k) (u k)) -> true_findings v w i j (f b).
Proof.
  intros Hl Hmore Haround. unfold analysis. cbv zeta. set (inputs := filter _ l).
  set (axes := map _ (filter _ inputs)). destruct (_ && _) eqn:checks; [|discriminate].
  intros found. apply (f_equal (fun o => match o with Some g => g | None => f end)) in found.
  rewrite !andb_true_iff, forallb_forall in checks.
  destruct checks as [[[[[[order before] after] Hvalid] covered] Hi] Hj].
  destruct (runs_exist u u _ _ _ order before after Hmore) as (v & w & Hv & Hw & agree & given).
  { apply Forall_map. revert Hl. apply Forall_impl. now intros x []. }
  assert (same : forall x, In x l -> is_input (operation (node_of x)) = true ->
    v (number_of x) = u (number_of x)).
  { intros x listed. apply given, in_or_app. left. exact (in_map _ _ _ listed). }
  exists v, w. do 5 (split; [auto|]). intros b Hb. rewrite <- found. clear found.
  assert (Hfixed : forall x, In x inputs -> may_span (fixed x) (v (number_of x))).
  { intros x [listed input]%filter_In. rewrite same by easy.
    now apply (proj1 (Forall_forall _ _) Hl). }
  assert (Haxes : forall x, In x axes -> v (axis_node x) = u (axis_node x)).
  { intros x (y & <- & [[? ?]%filter_In _]%filter_In)%in_map_iff. now apply same. }
  assert (on_axes : Forall (on_axis v) axes).
  { apply Forall_forall. intros x listed. apply (covers_correct around); auto. now rewrite Haxes. }
  clearbody axes inputs. pose (d n := nth n (map (deviation v) axes) 0).
  assert (Hd : forall n, Rabs (d n) <= 1).
  { unfold d. clear - on_axes. induction on_axes as [|x k [? _] _ IH]; intros [|n]; simpl;
      rewrite ?Rabs_R0; auto using Rle_0_1. }
  destruct (forward _ _ _ _) as [t done] eqn:Hforward.
  apply (forward_correct v w) in Hforward as (Ht & Hdone & _); [|now apply exact_graph_correct|..].
  - split; [exact Ht|]. split; [now apply total_error_correct|]. cbn [gap].
    apply (centred_correct _ _ d).
    + unfold d. clear - on_axes Haxes Hb. induction on_axes as [|x k [Hx _] _ IH]; intros [|n];
        try apply I.whole_correct; [|apply IH; auto with datatypes].
      apply I.meet_correct;
        [|apply (I.symmetric_correct _ 1); rewrite ?Rabs_R1; auto with interval].
      cbn [map nth]. unfold deviation, from_centre. rewrite Haxes by now left. auto with interval.
    + set (table := Approximation.approximate _ _ _ _).
      assert (Hmodels : Approximation.table_models d v table).
      { apply Forall_app in Hv as [Hv _]. apply Approximation.approximate_correct; trivial.
        apply with_lines_correct; trivial; [intros n; now rewrite Nat.add_0_r|].
        apply fold_left_keeps; [|discriminate]. intros seeds x listed Hseeds.
        apply Approximation.put_model, Approximation.constant_correct; auto. }
      clearbody table. pose proof (Approximation.added_correct d Hd _ _ _ _ (Hmodels i)
        (Approximation.negated_correct d _ _ (Hmodels j))) as Hgap.
      destruct Approximation.added as [total|]; [|apply I.whole_correct].
      rewrite <- (BigZ.spec_of_Z (zoom e)) at 2. now apply FixedModel.in_binary64_correct, Hgap.
  - apply fold_left_keeps; [|apply within_empty]. intros t' x listed Ht'.
    apply within_put; trivial. now rewrite Haxes.
  - apply Forall_map. generalize (prepare_correct _ _ _ Hvalid Hv Hw). apply Forall_impl. intros s.
    apply with_constant_correct. generalize (index s).
    apply (fold_left_keeps (fun t => forall k, may_span (get None t k) (v k))); [|discriminate].
    intros t' x listed Ht'. apply (put_everywhere (fun k a => may_span a (v k))); auto.
Qed.

End Piece.
