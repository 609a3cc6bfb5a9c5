(** * Operations that are exact because of where their operands come from, or of what they are.

    A [Z] names a node with a sign, so that negations and the order of operands do not matter. *)

From Coq Require Import Reals ZArith Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose RoundingFacts Shape Jumps RoundingModel
  ErrorFree.
Import ListNotations.
Open Scope R_scope.

Definition signed (u : valuation) (x : Z) : R :=
  match x with Z0 => 0 | Zpos k => u k | Zneg k => - u k end.

Definition ranged (a : positive -> interval) (x : Z) : interval :=
  match x with Z0 => I.zero | Zpos k => a k | Zneg k => I.neg (a k) end.

Lemma signed_opp u x : signed u (- x) = - signed u x.
Proof. destruct x; simpl; ring. Qed.

Lemma signed_abs u x : Rabs (signed u (Z.abs x)) = Rabs (signed u x).
Proof. destruct x; simpl; now rewrite ?Rabs_Ropp. Qed.

Lemma ranged_correct a u x : encloses a u -> contains (ranged a x) (signed u x).
Proof. intros H. destruct x; [apply I.zero_correct|apply H|apply I.neg_correct, H]. Qed.

(** An operation on signed nodes. A cast is a sum with nothing. *)
Inductive kind :=
| Alias (x : Z) | Sum (x y : Z) | Product (x y : Z) | Quotient (x y : Z) | Root (x : Z)
| Size (x : Z) | Choice (t : test) (x y : Z).

Definition result (u : valuation) (c : kind) : R :=
  match c with
  | Alias x => signed u x
  | Sum x y => signed u x + signed u y
  | Product x y => signed u x * signed u y
  | Quotient x y => signed u x / signed u y
  | Root x => sqrt (signed u x)
  | Size x => Rabs (signed u x)
  | Choice t x y => if holds u t then signed u x else signed u y
  end.

(** The first of two nodes is no larger in magnitude. *)
Definition order := option (Z * Z).

(** A true result is in the format if these operands are, and if they are in this order. *)
Record reason := Reason { operands : list Z; provided : order }.

Record entry := Entry { kind_of : kind; rounded_by : rounder; reasons : list reason }.
Definition history := trie entry.

Definition same_format (f g : format) :=
  (emin f =? emin g)%Z && (prec f =? prec g)%Z && (emax f =? emax g)%Z.

Lemma same_format_correct f g : same_format f g = true -> f = g.
Proof.
  destruct f, g. intros [[He%Z.eqb_eq Hp%Z.eqb_eq]%andb_prop Hx%Z.eqb_eq]%andb_prop.
  cbn in He, Hp, Hx. now subst.
Qed.

Definition entry_of (h : history) (x : Z) : option entry :=
  match x with Z0 => None | Zpos k | Zneg k => Table.find h k end.

(** What the node computes, up to its sign, if it does not round. *)
Definition unrounded (h : history) (x : Z) : option kind :=
  match entry_of h x with
  | Some e => match rule (rounded_by e) with Exact => Some (kind_of e) | _ => None end
  | None => None
  end.

Definition name (h : history) (k : positive) : Z :=
  match unrounded h (Zpos k) with Some (Alias x) => x | _ => Zpos k end.

Definition classify (h : history) (o : op) (r : rounding) : option kind :=
  match r, o with
  | Exact, Copy i => Some (Alias (name h i))
  | Exact, Neg i => Some (Alias (- name h i))
  | Exact, Abs i => Some (Size (name h i))
  | Exact, If t i j => Some (Choice t (name h i) (name h j))
  | Round _ _, Copy i => Some (Sum (name h i) 0)
  | (Exact | Round _ _), Add i j => Some (Sum (name h i) (name h j))
  | (Exact | Round _ _), Sub i j => Some (Sum (name h i) (- name h j))
  | (Exact | Round _ _), Mul i j => Some (Product (name h i) (name h j))
  | (Exact | Round _ _), Div i j => Some (Quotient (name h i) (name h j))
  | (Exact | Round _ _), Apply Sqrt i => Some (Root (name h i))
  | _, _ => None
  end.

(** The order of magnitudes that a test shows when it has this outcome. *)
Fixpoint order_from (h : history) (t : test) (outcome : bool) : order :=
  match t with
  | Less i j | LessEq i j =>
      match unrounded h (Zpos i), unrounded h (Zpos j) with
      | Some (Size a), Some (Size b) => Some (if outcome then (a, b) else (b, a))
      | _, _ => None
      end
  | Not t => order_from h t (negb outcome)
  | _ => None
  end.

Definition shows (known : order) (small big : Z) : bool :=
  match known with
  | Some (a, b) => (Z.abs a =? Z.abs small)%Z && (Z.abs b =? Z.abs big)%Z
  | None => false
  end.

Definition test_eq_dec (s t : test) : {s = t} + {s <> t}.
Proof. decide equality; apply Pos.eq_dec. Defined.

(** Whether one test has sorted the two nodes by magnitude. *)
Definition is_sorted (h : history) (small big : Z) : bool :=
  match unrounded h small, unrounded h big with
  | Some (Choice s a b), Some (Choice t c d) =>
      shows (order_from h s true) a c && shows (order_from h s false) b d &&
      if test_eq_dec s t then true else false
  | _, _ => false
  end.

(** The summands of a node that is a sum rounded to [f], in both orders. *)
Definition summands (h : history) (f : format) (nearest : bool) (x : Z) : list (Z * Z) :=
  match entry_of h x with
  | Some (Entry (Sum p q) r _) =>
      match rule r with
      | Round g _ =>
          if same_format f g && implb nearest (is_nearest (rule r)) then
            if (0 <? x)%Z then [(p, q); (q, p)] else [(- p, - q); (- q, - p)]%Z
          else []
      | _ => []
      end
  | _ => []
  end.

(** The other summand, where [p] is one. *)
Definition beside h f nearest (x p : Z) : list Z :=
  flat_map (fun '(a, b) => if (a =? p)%Z then [b] else []) (summands h f nearest x).

(** Why [x + y] may be in the format, by the lemmas of ErrorFree.v. *)
Definition reasons_for (h : history) (f : format) (x y : Z) : list reason :=
  let each {A} (l : list A) (k : A -> list reason) := flat_map k l in
  each (beside h f false x (- y)) (fun q =>
    Reason [- y; q]%Z (if is_sorted h q (- y) then None else Some (q, - y)%Z) ::
    each (beside h f false y q) (fun b => [Reason [q; b] None])) ++
  each (summands h f false x) (fun '(s, a) =>
    each (beside h f true s (- a)) (fun b =>
      if (b =? - y)%Z then [Reason [- a; b]%Z None] else [])) ++
  each (summands h f false x) (fun '(a, a') =>
    each (summands h f false (- a')) (fun '(s, b') =>
      each (beside h f true (- b') s) (fun c =>
        each (beside h f true s a) (fun b =>
          each (beside h f false y b) (fun d =>
            if (c =? - a)%Z && (d =? b')%Z then [Reason [a; b] None] else []))))).

Section Box.
Variables (g : grid) (W : positive -> interval) (S : positive -> shape).

Definition is_stored (x : Z) := match x with Z0 => true | Zpos k | Zneg k => in_format g (S k) end.

Definition applies (r : reason) : bool :=
  forallb is_stored (operands r) &&
  match provided r with Some (a, b) => I.le (I.abs (ranged W a)) (I.abs (ranged W b)) | None => true
  end.

Definition is_power (a : interval) : bool :=
  if PrimFloat.eqb (lo a) (hi a) then
    let size := I.abs a in
    let power := I.point (binade (hi size)) in
    I.lt I.zero size && I.le size power && I.le power size
  else false.

Definition scales (o : op) (j : positive) : bool :=
  if is_power (W j) then
    let pinned k := if Pos.eqb k j then Shape (I.abs (W j)) (Some 0%Z) else S k in
    in_format g (shape_op pinned W o)
  else false.

(** An operand is a power of two, or 0, on the whole box. To nearest, a sum's error is already
    known to be at most either operand. *)
Definition exact_at_a_point (nearest : bool) (o : op) : bool :=
  match o with
  | Mul i j => if scales o j then true else scales o i
  | Div _ j => scales o j
  | Add i j | Sub i j =>
      if nearest then false
      else I.is_zero (W j) && in_format g (S i) || I.is_zero (W i) && in_format g (S j)
  | _ => false
  end.

End Box.

Definition known_exact (r : rounder) (why : list reason) W S (o : op) : bool :=
  match rule r with
  | Round _ _ =>
      if existsb (applies (layout r) W S) why then true
      else exact_at_a_point (layout r) W S (is_nearest (rule r)) o
  | _ => false
  end.

Section Correct.
Variables v w : valuation.

Definition ordered (o : order) :=
  match o with Some (a, b) => Rabs (signed w a) <= Rabs (signed w b) | None => True end.

Definition justifies (r : rounding) (z : R) (why : reason) := forall f m, r = Round f m ->
  Forall (fun x => representable f (signed w x)) (operands why) -> ordered (provided why) ->
  representable f z.

Definition recalls (k : positive) (e : entry) :=
  let r := rule (rounded_by e) in
  valid r = true /\ rounded_by e = rounder_of r /\ v k = result v (kind_of e) /\
  rounds r (result w (kind_of e)) (w k) /\ Forall (justifies r (result w (kind_of e))) (reasons e).

Definition recalls_all (h : history) := forall k e, Table.find h k = Some e -> recalls k e.

Section History.
Variable h : history.
Hypothesis Hh : recalls_all h.

Lemma unrounded_correct k c : unrounded h (Zpos k) = Some c -> v k = result v c /\ w k = result w c.
Proof.
  unfold unrounded, entry_of. destruct (Table.find h k) as [e|] eqn:found; [|easy].
  destruct (Hh _ _ found) as (_ & _ & Hv & Hw & _). now destruct (rule _); intros [= <-].
Qed.

Lemma unrounded_size x c : unrounded h x = Some c -> Rabs (signed w x) = Rabs (result w c).
Proof.
  destruct x as [|k|k]; [easy|..]; intros [_ <-]%(unrounded_correct k); auto. apply Rabs_Ropp.
Qed.

Lemma name_correct k : signed v (name h k) = v k /\ signed w (name h k) = w k.
Proof.
  unfold name. destruct (unrounded h _) as [[]|] eqn:found; auto.
  now destruct (unrounded_correct _ _ found).
Qed.

Lemma classify_correct o r c x : classify h o r = Some c ->
  meaning x v o = result v c /\ meaning x w o = result w c.
Proof.
  pose proof (fun k => proj1 (name_correct k)) as Hv.
  pose proof (fun k => proj2 (name_correct k)) as Hw.
  destruct r; try discriminate; destruct o; try discriminate;
    try match goal with g : func |- _ => destruct g; try discriminate end;
    intros [= <-]; cbn [meaning result]; rewrite ?signed_opp, ?Hv, ?Hw; split; simpl; auto; ring.
Qed.

Lemma order_from_correct t : ordered (order_from h t (holds w t)).
Proof.
  induction t as [|i j|i j| |t IH| |]; cbn [order_from holds]; try exact I.
  1, 2: destruct (unrounded h (Zpos i)) as [[]|] eqn:Hi; try exact I;
    destruct (unrounded h (Zpos j)) as [[]|] eqn:Hj; try exact I;
    apply unrounded_correct in Hi as [_ ->], Hj as [_ ->]; cbn [result].
  - case Rlt_bool_spec; simpl; lra.
  - case Rle_bool_spec; simpl; lra.
  - now rewrite negb_involutive.
Qed.

Lemma shows_correct known a b : ordered known -> shows known a b = true -> ordered (Some (a, b)).
Proof.
  destruct known as [[c d]|]; [|easy]. intros H [Hc%Z.eqb_eq Hd%Z.eqb_eq]%andb_prop. simpl in *.
  now rewrite <- (signed_abs w a), <- (signed_abs w b), <- Hc, <- Hd, !signed_abs.
Qed.

Lemma is_sorted_correct a b : is_sorted h a b = true -> ordered (Some (a, b)).
Proof.
  unfold is_sorted. destruct (unrounded h a) as [[| | | | | |s ? ?]|] eqn:Ha; try easy.
  destruct (unrounded h b) as [[| | | | | |t ? ?]|] eqn:Hb; try easy.
  intros [[yes no]%andb_prop same]%andb_prop. destruct (test_eq_dec s t) as [<-|]; [|easy].
  unfold ordered. rewrite (unrounded_size _ _ Ha), (unrounded_size _ _ Hb). cbn [result].
  pose proof (order_from_correct s) as H. destruct (holds w s); now apply (shows_correct _ _ _ H).
Qed.

Definition is_sum f (nearest : bool) (x p q : Z) :=
  faithful f (signed w p + signed w q) (signed w x) /\
  (nearest = true -> Rnd_N_pt (representable f) (signed w p + signed w q) (signed w x)).

Lemma summands_correct f nearest x p q :
  In (p, q) (summands h f nearest x) -> is_sum f nearest x p q.
Proof.
  unfold summands. destruct (entry_of h x) as [[[|a b| | | | |] r why]|] eqn:found; try easy.
  destruct (rule r) as [|g m| | | |] eqn:Hr; try easy. destruct (_ && _) eqn:H; [|easy].
  apply andb_prop in H as [<-%same_format_correct Hnearest].
  assert (plain : forall k, Table.find h k = Some (Entry (Sum a b) r why) ->
    is_sum f nearest (Zpos k) a b).
  { intros k (Hvalid & _ & _ & Hw & _)%Hh. cbn [rounded_by kind_of] in *. rewrite Hr in *. split.
    - exact (rounds_faithful _ f _ _ Hvalid eq_refl Hw).
    - intros ->. exact (rounds_nearest _ f _ _ Hvalid eq_refl Hw Hnearest). }
  destruct x as [|k|k]; [easy|..]; destruct (plain k found) as [Hf Hn];
    intros [[= <- <-]|[[= <- <-]|[]]]; unfold is_sum; rewrite ?signed_opp, <- ?Ropp_plus_distr,
    ?(Rplus_comm (signed w b)); cbn [signed] in *; auto using faithful_opp, nearest_opp.
Qed.

Lemma beside_correct f nearest x p q : In q (beside h f nearest x p) -> is_sum f nearest x p q.
Proof.
  intros ([a b] & H%summands_correct & listed)%in_flat_map.
  destruct (Z.eqb_spec a p) as [<-|]; [|easy]. now destruct listed as [<-|[]].
Qed.

Lemma reasons_for_correct f m x y : (1 < prec f)%Z ->
  Forall (justifies (Round f m) (signed w x + signed w y)) (reasons_for h f x y).
Proof.
  intros precise. apply Forall_forall. intros why listed ? ? [= <- <-]. revert listed.
  unfold reasons_for. intros [first|[second|third]%in_app_or]%in_app_or.
  - apply in_flat_map in first as (q & [Hx _]%beside_correct & [<-|listed]).
    + intros [Hp [Hq _]%Forall_cons_iff]%Forall_cons_iff Horder.
      apply (stored_as f (signed w x - signed w (- y))); [|rewrite signed_opp; lra].
      apply (larger_taken_back f precise _ (signed w q)); auto. cbn [provided] in Horder.
      destruct (is_sorted _ _ _) eqn:sorted; [now apply is_sorted_correct|easy].
    + apply in_flat_map in listed as (b & [Hy _]%beside_correct & [<-|[]]).
      intros [Hq [Hb _]%Forall_cons_iff]%Forall_cons_iff _. rewrite signed_opp in Hx.
      apply (stored_as f (signed w y - - signed w x)); [|lra].
      apply (both_taken_back f precise _ _ _ _ Hq Hb Hy), (faithful_as f _ _ _ _ Hx). lra.
  - apply in_flat_map in second
      as ([s a] & [Hx _]%summands_correct & (b & [_ Hs]%beside_correct & listed)%in_flat_map).
    destruct (Z.eqb_spec b (- y)) as [->|]; [|easy]. destruct listed as [<-|[]].
    intros [Ha [Hb _]%Forall_cons_iff]%Forall_cons_iff _.
    apply (stored_as f (signed w x - signed w (- y))); [|rewrite signed_opp; lra].
    apply (other_taken_back f precise _ _ _ _ Ha Hb (Hs eq_refl)), (faithful_as f _ _ _ _ Hx).
    rewrite signed_opp. lra.
  - apply in_flat_map in third as ([a a'] & [Hx _]%summands_correct & listed).
    apply in_flat_map in listed as ([s b'] & [Ha' _]%summands_correct & listed).
    apply in_flat_map in listed as (c & [_ Hb']%beside_correct & listed).
    apply in_flat_map in listed as (b & [_ Hs]%beside_correct & listed).
    apply in_flat_map in listed as (d & [Hy _]%beside_correct & listed).
    destruct (Z.eqb_spec c (- a)) as [->|], (Z.eqb_spec d b') as [->|]; try easy.
    destruct listed as [<-|[]]. intros [Ha [Hb _]%Forall_cons_iff]%Forall_cons_iff _.
    rewrite !signed_opp in *.
    apply (two_sum_error f precise _ _ _ _ (- signed w a') _ _ Ha Hb (Hs eq_refl) (Hb' eq_refl));
      unfold Rminus; now rewrite Ropp_involutive.
Qed.

End History.

Section Box.
Variables (W : positive -> interval) (S : positive -> shape).
Hypotheses (HW : encloses W w) (HS : forall k, shaped (S k) (w k)).

Lemma applies_correct f m z why : (1 < prec f)%Z -> Forall (justifies (Round f m) z) why ->
  existsb (applies (grid_of f) W S) why = true -> representable f z.
Proof.
  intros precise H (r & listed & [stored Horder]%andb_prop)%existsb_exists.
  rewrite Forall_forall in H. apply (H r listed f m eq_refl).
  - rewrite forallb_forall in stored. apply Forall_forall. intros [|k|k] Hk%stored.
    + apply generic_format_0.
    + exact (in_format_correct f precise _ _ (HS k) Hk).
    + exact (in_format_correct f precise _ _ (shaped_opp _ _ (HS k)) Hk).
  - destruct (provided r) as [[a b]|]; [|exact I].
    apply (I.le_correct _ _ _ _ Horder); now apply I.abs_correct, ranged_correct.
Qed.

Lemma is_power_correct a x :
  contains a x -> is_power a = true -> shaped (Shape (I.abs a) (Some 0%Z)) x.
Proof.
  intros Hx%I.abs_correct. unfold is_power. destruct (PrimFloat.eqb _ _); [|easy].
  set (m := hi _). intros [[positive below]%andb_prop above]%andb_prop.
  pose proof (I.lt_correct _ _ _ _ positive I.zero_correct Hx) as nonzero.
  assert (size : Rabs x = val (binade m)).
  { apply Rle_antisym; [apply (I.le_correct _ _ _ _ below)|apply (I.le_correct _ _ _ _ above)];
      auto using I.point_correct. }
  destruct (Req_dec (val m) 0) as [zero|H]; [rewrite (binade_zero _ zero) in size; lra|].
  rewrite (binade_correct _ H) in size. set (e := (_ - _)%Z) in size. rewrite size in Hx.
  assert (power : shaped (Shape (I.abs a) (Some 0%Z)) (two e)).
  { split; [exists (two e); auto using grained_two, multiple_two with zarith|].
    intros b [= <-]. exists 1%Z, e. rewrite Rabs_R1. simpl. lra. }
  rewrite <- size in power. revert power. unfold Rabs. case Rcase_abs; auto.
  intros _ opposite%shaped_opp. now rewrite Ropp_involutive in opposite.
Qed.

Lemma scales_correct f x o j : (1 < prec f)%Z ->
  scales (grid_of f) W S o j = true -> representable f (meaning x w o).
Proof.
  intros precise. unfold scales. destruct (is_power _) eqn:power; [|easy].
  apply in_format_correct, shape_op_correct; auto.
  intros k. destruct (Pos.eqb_spec k j) as [->|]; auto. now apply is_power_correct.
Qed.

Lemma known_exact_correct r why x o : valid r = true ->
  Forall (justifies r (meaning x w o)) why -> known_exact (rounder_of r) why W S o = true ->
  exists f m, r = Round f m /\ representable f (meaning x w o).
Proof.
  intros Hvalid Hwhy. destruct r as [|f m| | | |]; try easy. intros H. exists f, m. split; auto.
  pose proof (valid_precise _ f Hvalid eq_refl) as precise. revert H. unfold known_exact.
  cbn [rounder_of rule layout format_of].
  destruct (existsb _ _) eqn:H; [intros _; now apply (applies_correct f m _ why)|].
  destruct o; try discriminate; cbn [exact_at_a_point].
  1, 2: destruct (is_nearest _); [easy|];
    intros [[zero stored]%andb_prop|[zero stored]%andb_prop]%orb_prop;
    apply (stored_as f _ _ (in_format_correct f precise _ _ (HS _) stored));
    pose proof (I.is_zero_correct _ _ zero (HW _)); simpl; lra.
  - destruct (scales _ _ _ _ j) eqn:second; eauto using scales_correct.
  - now apply scales_correct.
Qed.

End Box.
End Correct.

(** As [deliver], where the true result may be [known] to be in the format. *)
Definition deliver_knowing (known : bool) (m : model) (r : rounder) z s offsets : delivery :=
  match m, known with
  | Ulp, true => unchanged (layout r) z s
  | _, _ => deliver m r z s offsets
  end.

Lemma deliver_knowing_correct known m r a s offsets z w :
  (known = true -> exists f m, r = Round f m /\ representable f z) ->
  valid r = true -> rounds r z w -> contains a z -> shaped s z -> offsets_of z offsets ->
  delivers (deliver_knowing known m (rounder_of r) a s offsets) z w.
Proof.
  intros H Hvalid Hw Hz Hs Hoffsets. destruct m, known; try now apply deliver_correct.
  destruct (H eq_refl) as (f & mode & -> & stored).
  apply unchanged_correct; auto; [exact (valid_precise _ f Hvalid eq_refl)|].
  exact (rounds_faithful _ f _ _ Hvalid eq_refl Hw).
Qed.
