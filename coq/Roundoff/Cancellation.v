(** * Sums whose terms cancel, as in compensated algorithms.

    Opening a sum's operands, latest first, may leave one node or none. The sum's exact value is
    then that node's, and its true result differs from that node's only by the rounding errors of
    the operations that were opened. Intervals alone would see neither. *)

From Coq Require Import Reals ZArith QArith Qreals Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose RoundingFacts Shape RoundingModel
  ExactOperations Hypotenuse.
Import ListNotations.
Open Scope R_scope.

(** What rounding adds to an identity. *)
Inductive residue :=
| Nothing
| Lost (x : Z) (how : rounder) (why : list reason)   (** the node's own error, with either sign *)
| Remainder (quotient : residue) (divisor : Z)
| Excess (error : residue) (root square : Z)
| Both (r s : residue)
| Either (r s : residue).

Record identity := Identity { atoms : list Z; residual : residue }.

(** Sums are lists of nodes, latest first. *)
Fixpoint insert (x : Z) (l : list Z) : list Z :=
  match x, l with
  | Z0, _ => l
  | _, [] => [x]
  | _, y :: rest =>
      if (x =? - y)%Z then rest else if (Z.abs y <=? Z.abs x)%Z then x :: l else y :: insert x rest
  end.

Definition assuming (known : order) (r : reason) : reason :=
  match provided r with
  | Some (a, b) => if shows known a b then Reason (operands r) None else r
  | None => r
  end.

Section Open.
Variables (h : history) (known : order).

(** The operation of a node with its sign, and its own error. *)
Definition look (x : Z) : option (kind * residue) :=
  match entry_of h x with
  | Some (Entry c how why) =>
      let own := Lost x how (map (assuming known) why) in
      match x, c with
      | Zpos _, _ => Some (c, own)
      | _, Sum p q => Some (Sum (- p) (- q), own)
      | _, Product p q => Some (Product (- p) q, own)
      | _, Quotient p q => Some (Quotient (- p) q, own)
      | _, _ => None
      end
  | None => None
  end.

Definition is_opposite (p q a b : Z) : bool :=
  ((a =? - p) && (b =? q) || (a =? p) && (b =? - q))%Z.

(** The list without a product that is the opposite of [p * q], and that product's error. *)
Fixpoint without (p q : Z) (l : list Z) : option (list Z * residue) :=
  match l with
  | [] => None
  | y :: rest =>
      let later := match without p q rest with Some (l, r) => Some (y :: l, r) | None => None end in
      match look y with
      | Some (Product a b, own) =>
          if is_opposite p q a b || is_opposite p q b a then Some (rest, own) else later
      | _ => later
      end
  end.

(** [p * q] undoes a quotient or a root. *)
Definition undone (p q : Z) : option (Z * residue) :=
  match look (Z.abs p) with
  | Some (c, own) =>
      let q := if (0 <? p)%Z then q else (- q)%Z in
      let towards b a r := if (q =? b)%Z then Some (a, r true) else
                           if (q =? - b)%Z then Some (- a, r false)%Z else None in
      match c with
      | Quotient a b => towards b a (fun _ => Remainder own b)
      | Root a => towards (Z.abs p) a (fun _ => Excess own (Z.abs p) a)
      | _ => None
      end
  | None => None
  end.

Definition opened (x : Z) (rest : list Z) : option (list Z * residue) :=
  match look x with
  | Some (Sum p q, own) => Some (insert p (insert q rest), own)
  | Some (Product p q, own) =>
      match without p q rest with
      | Some (l, r) => Some (l, Both own r)
      | None =>
          match (match undone p q with None => undone q p | found => found end) with
          | Some (a, r) => Some (insert a rest, Both own r)
          | None => None
          end
      end
  | _ => None
  end.

End Open.

(** A node that does not open is [kept], since nothing earlier can cancel it. *)
Fixpoint expand (h : history) (fuel : nat) (kept l : list Z) (r : residue) : option identity :=
  match kept ++ l, fuel, l with
  | ([] | [_]) as all, _, _ => Some (Identity all r)
  | _ :: _ :: _ :: _ :: _ :: _, _, _ => None
  | _, S fuel, x :: rest =>
      match opened h None x rest, kept with
      | Some (l, more), _ => expand h fuel kept l (Both r more)
      | None, [] => expand h fuel [x] rest r
      | None, _ => None
      end
  | _, _, _ => None
  end.

(** Opens two branches until they are the same sum. Each may use the order that its test shows. *)
Fixpoint align (h : history) (t : test) (fuel : nat) (same yes no : list Z) (r s : residue) :=
  match fuel, yes, no with
  | _, [], [] => Some (Identity same (Either r s))
  | S fuel, x :: yes', y :: no' =>
      if (x =? y)%Z then align h t fuel (x :: same) yes' no' r s
      else if (Z.abs y <=? Z.abs x)%Z then
        match opened h (order_from h t true) x yes' with
        | Some (yes, more) => align h t fuel same yes no (Both r more) s
        | None => None
        end
      else
        match opened h (order_from h t false) y no' with
        | Some (no, more) => align h t fuel same yes no r (Both s more)
        | None => None
        end
  | _, _, _ => None
  end.

(** All that does not depend on the box. The fuels are enough for TwoSum and for Neumaier's step. *)
Record recovery :=
  Recovery { equal_to : option identity; exact_if : list reason; length_of : sides }.

Definition recovery_of (h : history) (c : kind) (r : rounding) : recovery :=
  match c with
  | Sum _ Z0 => Recovery None [] None
  | Sum x y =>
      match expand h 8 [] (insert x [y]) Nothing, r with
      | None, _ => Recovery None [] None
      | found, Round f _ => Recovery found (reasons_for h f x y ++ reasons_for h f y x) None
      | found, _ => Recovery found [] None
      end
  | Choice t x y => Recovery (align h t 12 [] [x] [y] Nothing Nothing) [] None
  | _ => Recovery None [] None
  end.

Definition recover (h : history) (k : positive) (o : op) (how : rounder) : recovery * history :=
  match classify h o (rule how) with
  | Some c =>
      let (e, why, _) := recovery_of h c (rule how) in
      (Recovery e why (sides_of h o), put h k (Entry c how why))
  | None => (Recovery None [] (sides_of h o), h)
  end.

Section Box.
Variables (V W : positive -> interval) (S : positive -> shape).

Definition combined (op : interval -> interval -> interval) (a b : option interval) :=
  match a, b with Some a, Some b => Some (op a b) | _, _ => None end.

(** There is none where the identity needs an operation to be defined, and it may not be. *)
Fixpoint slack (r : residue) : option interval :=
  match r with
  | Nothing => Some I.zero
  | Lost x how why => Some
      match rule how with
      | Exact => I.zero
      | Round _ _ =>
          if existsb (applies (layout how) W S) why then I.zero
          else I.symmetric (I.mul (factor how) (quantum true (layout how) (ranged W x)))
      | _ => I.whole
      end
  | Remainder r b =>
      if I.nonzero (ranged V b) && I.nonzero (ranged W b)
      then option_map (fun d => I.symmetric (I.mul d (ranged W b))) (slack r) else None
  | Excess r s a =>
      if I.le I.zero (ranged V a) && I.le I.zero (ranged W a) then
        let s := ranged W s in
        option_map (fun d => I.symmetric (I.mul d (I.sub (I.add s s) d))) (slack r)
      else None
  | Both r s => combined I.add (slack r) (slack s)
  | Either r s => combined I.hull (slack r) (slack s)
  end.

(** The nodes that the sum is equal to, and what its true result has beyond them. *)
Definition recovered (r : recovery) : option (list Z * interval) :=
  match equal_to r with
  | Some e => option_map (pair (atoms e)) (slack (residual e))
  | None => None
  end.

End Box.

Definition added (A : positive -> interval) (l : list Z) (start : interval) : interval :=
  fold_right (fun x sum => I.add (ranged A x) sum) start l.

Definition meet_exact (e : option (list Z * interval)) (V : positive -> interval) (a : interval) :=
  match e with Some (l, _) => I.meet a (added V l I.zero) | None => a end.

(** For the true result with the computed values, and for the error passed on with the errors. *)
Definition meet_rounded (e : option (list Z * interval)) A (a : interval) :=
  match e with Some (l, d) => I.meet a (added A l d) | None => a end.

Definition total (u : valuation) (l : list Z) : R := fold_right (fun x sum => signed u x + sum) 0 l.

Lemma total_insert u x l : total u (insert x l) = signed u x + total u l.
Proof.
  assert (x = 0 \/ forall l, insert x l = match l with [] => [x] | y :: rest =>
    if x =? - y then rest else if Z.abs y <=? Z.abs x then x :: l else y :: insert x rest end)%Z
    as [->|unfolded] by (destruct x; auto; right; now intros []).
  - destruct l; simpl; ring.
  - induction l as [|y l IH]; rewrite unfolded; auto.
    destruct (Z.eqb_spec x (- y)) as [->|_]; [rewrite signed_opp; simpl; ring|].
    destruct (_ <=? _)%Z; auto. simpl. rewrite IH. ring.
Qed.

Lemma total_app u l m : total u (l ++ m) = total u l + total u m.
Proof. induction l as [|x l IH]; simpl; rewrite ?IH; ring. Qed.

Lemma added_correct A u l a x :
  encloses A u -> contains a x -> contains (added A l a) (total u l + x).
Proof.
  intros HA Hx. induction l as [|y l IH]; simpl; [now rewrite Rplus_0_l|].
  rewrite Rplus_assoc. apply I.add_correct; auto using ranged_correct.
Qed.

Section Correct.
Variables v w : valuation.

Definition tables_hold V W S := encloses V v /\ encloses W w /\ forall k, shaped (S k) (w k).

Section Given.
(** The outcome of a test in the computed run. *)
Variable given : Prop.

(** Two sides differ by [exactly] in exact values, and by [rounded] in computed ones. *)
Definition differ_by (r : residue) (exactly rounded : R) := forall V W S a,
  tables_hold V W S -> slack V W S r = Some a -> exactly = 0 /\ (given -> contains a rounded).

Lemma differ_as r x y x' y' : differ_by r x y -> x' = x -> y' = y -> differ_by r x' y'.
Proof. now intros H -> ->. Qed.

Lemma nothing_correct x y : x = 0 -> y = 0 -> differ_by Nothing x y.
Proof. intros -> -> V W S a _ [= <-]. auto using I.zero_correct. Qed.

Lemma both_correct r s x y x' y' X Y : differ_by r x y -> differ_by s x' y' ->
  X = x + x' -> Y = y + y' -> differ_by (Both r s) X Y.
Proof.
  intros Hr Hs -> -> V W S a Ht. specialize (Hr V W S). specialize (Hs V W S). cbn [slack].
  destruct (slack V W S r) as [b|], (slack V W S s) as [c|]; try easy. intros [= <-].
  destruct (Hr b), (Hs c); auto. split; [lra|auto using I.add_correct].
Qed.

Lemma error_by_result f m z : (1 < prec f)%Z ->
  let x := round radix2 (fexp f) (integer_rounding m) z in
  Rabs (x - z) <= Q2R (loss (Round f m)) * ulp radix2 (fexp f) x.
Proof.
  intros precise. pose proof (valid_fexp f precise) as valid.
  assert (monotone : Monotone_exp (fexp f)) by apply FLT_exp_monotone.
  assert (half : Q2R (1 # 2) = / 2) by (unfold Q2R; simpl; lra).
  destruct m; cbn [loss is_nearest integer_rounding]; rewrite ?half, ?RMicromega.Q2R_1, ?Rmult_1_l;
    (apply error_le_half_ulp_round || apply error_le_ulp_round); auto with typeclass_instances.
Qed.

Lemma lost_correct k x e known d : recalls v w k e -> (given -> ordered w known) ->
  Z.abs x = Zpos k -> Rabs d = Rabs (w k - result w (kind_of e)) ->
  differ_by (Lost x (rounded_by e) (map (assuming known) (reasons e))) 0 d.
Proof.
  intros (Hvalid & Hhow & _ & Hw & Hwhy) Hknown Hx Hd V W S a (_ & HW & HS) H. split; auto.
  intros Hgiven. specialize (Hknown Hgiven).
  apply (f_equal (fun o => match o with Some b => b | None => a end)) in H. rewrite <- H.
  clear H. cbn [slack]. set (z := result w _) in *.
  assert (none : w k = z -> contains I.zero d).
  { intros same. rewrite same, Rminus_eq_0, Rabs_R0 in Hd. rewrite (Rabs_eq_R0 _ Hd).
    apply I.zero_correct. }
  destruct (rule (rounded_by e)) as [|f m| | | |]; auto using I.whole_correct.
  rewrite Hhow. cbn [rounder_of layout factor format_of].
  pose proof (valid_precise _ f Hvalid eq_refl) as precise. destruct (existsb _ _) eqn:exact.
  - apply none, (faithful_exact f _ _ (rounds_faithful _ f _ _ Hvalid eq_refl Hw)).
    revert exact. apply (applies_correct w W S HW HS f m); auto. apply Forall_map.
    eapply Forall_impl; [|exact Hwhy]. intros [stored [[p q]|]] H; auto. unfold assuming.
    cbn [provided]. destruct (shows _ _ _) eqn:shown; auto. intros f' m' same operands_in _.
    exact (H f' m' same operands_in (shows_correct w _ _ _ Hknown shown)).
  - destruct (quantum_correct f precise true _ _ (ranged_correct _ _ x HW))
      as (n & ? & ? & _ & top).
    rewrite <- signed_abs, Hx in top. cbn [signed] in top.
    apply (within_symmetric _ (Q2R (loss (Round f m)) * two n)); auto with interval.
    rewrite Hd. cbn [rounds] in Hw. rewrite Hw in *.
    eapply Rle_trans; [now apply error_by_result|].
    apply Rmult_le_compat_l; auto using loss_nonnegative, spacing_at_most.
Qed.

Section Open.
Variables (h : history) (known : order).
Hypotheses (Hh : recalls_all v w h) (Hknown : given -> ordered w known).

Lemma look_correct x c own : look h known x = Some (c, own) ->
  signed v x = result v c /\ differ_by own 0 (signed w x - result w c).
Proof.
  unfold look. destruct x as [|k|k]; [easy|..]; cbn [entry_of];
    (destruct (Table.find h k) as [[c' how why]|] eqn:found; [|easy]); apply Hh in found;
    pose proof (fun x d => lost_correct k x _ known d found Hknown) as lost;
    destruct found as (_ & _ & Hv & _); cbn [kind_of rounded_by reasons] in *.
  - intros [= <- <-]. auto.
  - destruct c'; try discriminate; intros [= <- <-]; cbn [result signed] in *; rewrite !signed_opp;
      (split; [lra|apply lost; auto; rewrite <- Rabs_Ropp; f_equal; lra]).
Qed.

Lemma is_opposite_correct u p q a b : is_opposite p q a b = true ->
  signed u a * signed u b = - (signed u p * signed u q).
Proof.
  intros [[->%Z.eqb_eq ->%Z.eqb_eq]%andb_prop|[->%Z.eqb_eq ->%Z.eqb_eq]%andb_prop]%orb_prop;
    rewrite signed_opp; ring.
Qed.

Lemma without_correct p q l : forall m r, without h known p q l = Some (m, r) ->
  differ_by r (signed v p * signed v q + total v l - total v m)
    (signed w p * signed w q + total w l - total w m).
Proof.
  induction l as [|y l IH]; [easy|]. intros m r. cbn [without].
  set (later := match without h known p q l with Some _ => _ | None => _ end).
  assert (Hlater : later = Some (m, r) ->
    differ_by r (signed v p * signed v q + total v (y :: l) - total v m)
      (signed w p * signed w q + total w (y :: l) - total w m)).
  { unfold later. destruct (without h known p q l) as [[m' r']|]; intros [= <- <-].
    apply (differ_as _ _ _ _ _ (IH _ _ eq_refl)); simpl; ring. }
  destruct (look h known y) as [[[| |a b| | | |] own]|] eqn:found; auto.
  destruct (_ || _) eqn:opposite; auto. intros [= <- <-]. apply look_correct in found as [Hv Hw].
  assert (H : forall u, signed u a * signed u b = - (signed u p * signed u q)).
  { intros u. apply orb_prop in opposite as [H|H]; apply (is_opposite_correct u) in H; lra. }
  cbn [result] in *. rewrite H in *. apply (differ_as _ _ _ _ _ Hw); simpl; lra.
Qed.

Lemma undone_correct p q a r : undone h known p q = Some (a, r) ->
  differ_by r (signed v p * signed v q - signed v a) (signed w p * signed w q - signed w a).
Proof.
  unfold undone. destruct (look _ _ _) as [[c own]|] eqn:found; [|easy].
  apply look_correct in found as [Hv Hw]. set (q' := if (0 <? p)%Z then q else (- q)%Z).
  assert (moved : forall u, signed u p * signed u q = signed u (Z.abs p) * signed u q').
  { intros u. unfold q'. destruct p; cbn [Z.ltb Z.compare]; rewrite ?signed_opp; simpl; ring. }
  rewrite !moved. clearbody q'. set (s := Z.abs p) in *.
  assert (towards : forall b n r', (forall sign, sign = 1 \/ sign = -1 -> differ_by r'
      (sign * (signed v s * signed v b - signed v n))
      (sign * (signed w s * signed w b - signed w n))) ->
    (if q' =? b then Some (n, r') else if q' =? - b then Some (- n, r') else None)%Z
      = Some (a, r) ->
    differ_by r (signed v s * signed v q' - signed v a) (signed w s * signed w q' - signed w a)).
  { intros b n r' H. destruct (Z.eqb_spec q' b) as [->|_];
      [|destruct (Z.eqb_spec q' (- b)) as [->|]]; intros [= <- <-]; rewrite ?signed_opp.
    - apply (differ_as _ _ _ _ _ (H 1 (or_introl eq_refl))); ring.
    - apply (differ_as _ _ _ _ _ (H (-1) (or_intror eq_refl))); ring. }
  assert (either_sign : forall sign b x y, sign = 1 \/ sign = -1 -> contains b x -> y = x ->
    contains (I.symmetric b) (sign * y)).
  { intros sign b x y Hsign Hx ->. apply (I.symmetric_correct _ _ _ Hx).
    unfold Rabs. destruct Hsign as [->| ->]; repeat case Rcase_abs; lra. }
  destruct c as [| | |n b|n| |]; try discriminate; apply towards; intros sign Hsign V W S e Ht;
    specialize (Hw V W S); cbn [slack result] in *; (destruct (_ && _) eqn:defined; [|easy]);
    apply andb_prop in defined as [in_v in_w]; (destruct (slack V W S own) as [d|]; [|easy]);
    intros [= <-]; destruct (Hw d Ht eq_refl) as [_ Hd]; destruct Ht as (HV & HW & _); rewrite Hv.
  - pose proof (I.nonzero_correct _ _ in_v (ranged_correct _ _ _ HV)).
    pose proof (I.nonzero_correct _ _ in_w (ranged_correct _ _ _ HW)).
    split; [now field|]. intros Hgiven%Hd.
    apply (either_sign _ _ _ _ Hsign (I.mul_correct _ _ _ _ Hgiven (ranged_correct _ _ b HW))).
    now field.
  - pose proof (sqrt_sqrt _ (I.le_correct _ _ _ _ in_v I.zero_correct (ranged_correct _ _ _ HV)))
      as ->.
    pose proof (sqrt_sqrt _ (I.le_correct _ _ _ _ in_w I.zero_correct (ranged_correct _ _ _ HW))).
    split; [ring|]. intros Hgiven%Hd. pose proof (ranged_correct _ _ s HW) as Hs.
    apply (either_sign _ _ _ _ Hsign
      (I.mul_correct _ _ _ _ Hgiven (I.sub_correct _ _ _ _ (I.add_correct _ _ _ _ Hs Hs) Hgiven))).
    lra.
Qed.

Lemma opened_correct x rest l r : opened h known x rest = Some (l, r) ->
  differ_by r (total v (x :: rest) - total v l) (total w (x :: rest) - total w l).
Proof.
  unfold opened. destruct (look h known x) as [[[|p q|p q| | | |] own]|] eqn:found;
    try discriminate; apply look_correct in found as [Hv Hw]; cbn [result] in *.
  - intros [= <- <-]. rewrite !total_insert. apply (differ_as _ _ _ _ _ Hw); simpl; lra.
  - destruct (without _ _ _ _ _) as [[m s]|] eqn:H.
    { intros [= <- <-]. apply (both_correct _ _ _ _ _ _ _ _ Hw (without_correct _ _ _ _ _ H));
        simpl; lra. }
    destruct (undone h known p q) as [[a s]|] eqn:Hs;
      [|clear Hs; destruct (undone h known q p) as [[a s]|] eqn:Hs]; intros [= <- <-];
      rewrite !total_insert;
      apply (both_correct _ _ _ _ _ _ _ _ Hw (undone_correct _ _ _ _ Hs)); simpl; lra.
Qed.

End Open.

Definition identifies (X Z : R) (e : identity) :=
  differ_by (residual e) (X - total v (atoms e)) (Z - total w (atoms e)).

Lemma expand_correct h X Z e fuel : recalls_all v w h -> forall kept l r,
  identifies X Z (Identity (kept ++ l) r) -> expand h fuel kept l r = Some e -> identifies X Z e.
Proof.
  intros Hh. induction fuel as [|fuel IH]; intros kept l r H; cbn [expand].
  - destruct (kept ++ l) as [|? [|? [|? [|? []]]]]; try easy; now intros [= <-].
  - set (next := match l with [] => None | _ => _ end).
    assert (Hnext : next = Some e -> identifies X Z e).
    { unfold next. destruct l as [|x rest]; [easy|].
      destruct (opened h None x rest) as [[m more]|] eqn:found.
      - apply IH, (both_correct _ _ _ _ _ _ _ _ H
          (opened_correct h None Hh (fun _ => I) _ _ _ _ found));
          cbn [atoms]; rewrite !total_app; ring.
      - destruct kept; [now apply IH|easy]. }
    destruct (kept ++ l) as [|? [|? [|? [|? []]]]]; try easy; now intros [= <-].
Qed.

End Given.

Lemma align_correct h t a b e fuel : recalls_all v w h -> forall same yes no r s,
  identifies (holds w t = true) (signed v a) (signed w a) (Identity (same ++ yes) r) ->
  identifies (holds w t = false) (signed v b) (signed w b) (Identity (same ++ no) s) ->
  align h t fuel same yes no r s = Some e ->
  identifies True (result v (Choice t a b)) (result w (Choice t a b)) e.
Proof.
  intros Hh.
  assert (shown : forall outcome, holds w t = outcome -> ordered w (order_from h t outcome))
    by (intros _ <-; now apply (order_from_correct v)).
  induction fuel as [|fuel IH]; intros same [|x yes] [|y no] r s Hr Hs; try discriminate;
    cbn [align].
  1, 2: intros [= <-] V W S d Ht; specialize (Hr V W S); specialize (Hs V W S);
    rewrite app_nil_r in *; cbn [atoms residual slack result] in *;
    destruct (slack V W S r) as [p|], (slack V W S s) as [q|]; try easy; intros [= <-];
    destruct (Hr p Ht eq_refl), (Hs q Ht eq_refl);
    split; [now destruct (holds v t)|destruct (holds w t); auto using I.hull_correct].
  destruct (Z.eqb_spec x y) as [<-|_]; [|destruct (_ <=? _)%Z].
  - apply IH; [apply (differ_as _ _ _ _ _ _ Hr)|apply (differ_as _ _ _ _ _ _ Hs)]; cbn [atoms];
      rewrite !total_app; simpl; ring.
  - destruct (opened _ _ _ _) as [[l more]|] eqn:found; [|easy]. apply IH; auto.
    apply (both_correct _ _ _ _ _ _ _ _ _ Hr (opened_correct _ _ _ Hh (shown _) _ _ _ _ found));
      cbn [atoms]; rewrite !total_app; ring.
  - destruct (opened _ _ _ _) as [[l more]|] eqn:found; [|easy]. apply IH; auto.
    apply (both_correct _ _ _ _ _ _ _ _ _ Hs (opened_correct _ _ _ Hh (shown _) _ _ _ _ found));
      cbn [atoms]; rewrite !total_app; ring.
Qed.

(** For a node with the exact value [X] and the true result [Z]. *)
Definition recovers (how : rounding) (X Z : R) (r : recovery) :=
  ((forall e, equal_to r = Some e -> identifies True X Z e) /\
   is_length (length_of r) v X /\ is_length (length_of r) w Z) /\
  Forall (justifies w how Z) (exact_if r).

Lemma recovers_nothing how X Z : recovers how X Z (Recovery None [] None).
Proof. split; [easy|constructor]. Qed.

Lemma recovery_of_correct h c r : recalls_all v w h -> valid r = true ->
  recovers r (result v c) (result w c) (recovery_of h c r).
Proof.
  intros Hh Hvalid. destruct c as [|x y| | | | |t x y]; try apply recovers_nothing.
  - unfold recovery_of. set (whole := match expand _ _ _ _ _ with Some _ => _ | None => _ end).
    enough (recovers r (result v (Sum x y)) (result w (Sum x y)) whole)
      by (destruct y; auto using recovers_nothing).
    unfold whole. destruct (expand _ _ _ _ _) as [e|] eqn:found; [|apply recovers_nothing].
    apply (expand_correct True h (result v (Sum x y)) (result w (Sum x y))) in found; auto.
    2: apply nothing_correct; cbn [atoms app]; rewrite total_insert; simpl; ring.
    destruct r as [|f m| | | |]; (split; [split; [now intros ? [= <-]|easy]|]); try apply Forall_nil.
    pose proof (valid_precise _ f Hvalid eq_refl). cbn [result exact_if].
    apply Forall_app. split; [|rewrite Rplus_comm]; now apply (reasons_for_correct v).
  - split; [split; [|easy]|constructor].
    intros e. apply align_correct; auto; apply nothing_correct; simpl; ring.
Qed.

Theorem recover_correct h k o r : recalls_all v w h -> valid r = true ->
  v k = meaning (v k) v o -> rounds r (meaning (v k) w o) (w k) ->
  recovers r (v k) (meaning (v k) w o) (fst (recover h k o (rounder_of r))) /\
  recalls_all v w (snd (recover h k o (rounder_of r))).
Proof.
  intros Hh Hvalid Hv Hw. unfold recover. cbn [rounder_of rule]. fold (rounder_of r).
  pose proof (sides_of_correct v w h Hh o (v k)) as Hsides. rewrite <- Hv in Hsides.
  destruct (classify h o r) as [c|] eqn:found; [|now split; [split; [split|constructor]|]].
  destruct (classify_correct v w h Hh _ _ _ (v k) found) as [exactly computed].
  rewrite exactly in Hv. rewrite computed in *.
  destruct (recovery_of_correct h c r Hh Hvalid) as [[H _] Hwhy]. rewrite <- Hv in H.
  destruct (recovery_of h c r). cbn [fst snd]. split; [now split; [split|]|]. intros j e.
  rewrite find_put. destruct (Pos.eqb_spec j k) as [->|]; [|apply Hh].
  intros [= <-]. do 4 (split; [easy|]). apply Hwhy.
Qed.

Definition sums_to (X Z : R) (e : option (list BinNums.Z * interval)) :=
  match e with Some (l, d) => X = total v l /\ contains d (Z - total w l) | None => True end.

Lemma recovered_correct V W S how X Z r :
  tables_hold V W S -> recovers how X Z r -> sums_to X Z (recovered V W S r).
Proof.
  intros Ht [[H _] _]. unfold recovered. destruct (equal_to r) as [e|]; [|easy].
  destruct (slack _ _ _ _) as [d|] eqn:found; [|easy].
  destruct (H e eq_refl _ _ _ _ Ht found). split; [lra|auto].
Qed.

Lemma total_error_of l : total (fun k => w k - v k) l = total w l - total v l.
Proof. induction l as [|[|k|k] l IH]; simpl; rewrite ?IH; ring. Qed.

Lemma meet_exact_correct X Z e V a :
  sums_to X Z e -> encloses V v -> contains a X -> contains (meet_exact e V a) X.
Proof.
  destruct e as [[l d]|]; auto. intros [-> _] HV H. apply I.meet_correct; auto.
  rewrite <- (Rplus_0_r (total v l)). auto using added_correct, I.zero_correct.
Qed.

Lemma meet_true_correct X Z e W a :
  sums_to X Z e -> encloses W w -> contains a Z -> contains (meet_rounded e W a) Z.
Proof.
  destruct e as [[l d]|]; auto. intros [_ Hd] HW H. apply I.meet_correct; auto.
  replace Z with (total w l + (Z - total w l)) by ring. now apply added_correct.
Qed.

Lemma meet_passed_correct X Z e E a : sums_to X Z e -> encloses E (fun k => w k - v k) ->
  contains a (Z - X) -> contains (meet_rounded e E a) (Z - X).
Proof.
  destruct e as [[l d]|]; auto. intros [-> Hd] HE H. apply I.meet_correct; auto.
  replace (Z - _) with (total (fun k => w k - v k) l + (Z - total w l))
    by (rewrite total_error_of; ring).
  now apply added_correct.
Qed.

End Correct.
