(** * The expression graph and its two meanings.

    Nodes are numbered from 1. A meaning is a valuation that satisfies one equation for each node,
    so that nothing here ever unfolds a graph into a tree. *)

From Coq Require Import Reals QArith Qreals List.
From Flocq Require Import Core.
From Certify Require Import Table.
Open Scope R_scope.

(** The shapes that Coq's parser gives to real numerals, so that [real_of] converts to them. *)
Inductive literal :=
  | Integer (n : Z) | Ratio (q : Q)
  | Scaled (l : literal) (power_of_ten : Z) | Doubled (l : literal) (power_of_two : Z).

Fixpoint real_of (l : literal) : R :=
  match l with
  | Integer n => IZR n
  | Ratio q => Q2R q
  | Scaled l Z0 | Doubled l Z0 => real_of l
  | Scaled l (Zpos e) => real_of l * IZR (Z.pow_pos 10 e)
  | Scaled l (Zneg e) => real_of l / IZR (Z.pow_pos 10 e)
  | Doubled l (Zpos e) => real_of l * IZR (Z.pow_pos 2 e)
  | Doubled l (Zneg e) => real_of l / IZR (Z.pow_pos 2 e)
  end.

Fixpoint rational_of (l : literal) : Q :=
  match l with
  | Integer n => n # 1
  | Ratio q => q
  | Scaled l Z0 | Doubled l Z0 => rational_of l
  | Scaled l (Zpos e) => rational_of l * (Zpos (Pos.pow 10 e) # 1)
  | Scaled l (Zneg e) => rational_of l * (1 # Pos.pow 10 e)
  | Doubled l (Zpos e) => rational_of l * (Zpos (Pos.pow 2 e) # 1)
  | Doubled l (Zneg e) => rational_of l * (1 # Pos.pow 2 e)
  end%Q.

Lemma rational_of_correct l : Q2R (rational_of l) = real_of l.
Proof.
  assert (whole : forall n, Q2R (n # 1) = IZR n) by (intros n; unfold Q2R; simpl; field).
  induction l as [n|q|l IH [|e|e]|l IH [|e|e]]; cbn [rational_of real_of]; auto.
  1, 3: now rewrite Q2R_mult, IH, whole, Pos2Z.inj_pow_pos.
  all: rewrite Q2R_mult, IH; unfold Q2R; cbn [Qnum Qden].
  all: now rewrite Pos2Z.inj_pow_pos, Rmult_1_l.
Qed.

(** One of the two integrals is empty. The proofs that they exist use the standard library alone,
    so that a theorem's file can repeat this definition word for word. *)
Definition erf (x : R) : R :=
  let smooth := derivable_comp _ _ (derivable_opp _ derivable_Rsqr) derivable_exp in
  let integral a b (order : a <= b) := @RiemannInt (fun t => exp (- (t * t))) a b
    (continuity_implies_RiemannInt order (fun t _ => derivable_continuous _ smooth t)) in
  2 / sqrt PI * (integral 0 (Rmax 0 x) (Rmax_l 0 x) - integral (Rmin 0 x) 0 (Rmin_l 0 x)).

(** As [frexp] has it: the size of [x] is in [[1/2, 1)] times two to this power. *)
Definition exponent (x : R) : R := if Req_bool x 0 then 0 else IZR (mag radix2 x).
Definition pow2 (x : R) : R := bpow radix2 (Zfloor x).

Definition erfc (x : R) : R := 1 - erf x.
Definition expm1 (x : R) : R := exp x - 1.
Definition log1p (x : R) : R := ln (1 + x).
Definition tanh (x : R) : R := 1 - 2 / (exp (2 * x) + 1).
Definition asinh (x : R) : R := ln (x + sqrt (x * x + 1)).
Definition acosh (x : R) : R := ln (x + sqrt (x * x - 1)).
Definition atanh (x : R) : R := (ln (1 + x) - ln (1 - x)) / 2.

Inductive func :=
| Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan | Erf
| Erfc | Expm1 | Log1p | Sinh | Tanh | Asinh | Acosh | Atanh
| Floor | Trunc | Rint | Floor_rest | Trunc_rest | Rint_rest | Exponent | Pow2.

Scheme Boolean Equality for func.

Definition apply (f : func) : R -> R :=
  match f with
  | Sqrt => sqrt | Exp => exp | Log => ln | Sin => sin | Cos => cos | Tan => tan
  | Asin => asin | Acos => acos | Atan => atan | Erf => erf
  | Erfc => erfc | Expm1 => expm1 | Log1p => log1p | Sinh => sinh | Tanh => tanh
  | Asinh => asinh | Acosh => acosh | Atanh => atanh
  | Floor => fun x => IZR (Zfloor x) | Floor_rest => fun x => x - IZR (Zfloor x)
  | Trunc => fun x => IZR (Ztrunc x) | Trunc_rest => fun x => x - IZR (Ztrunc x)
  | Rint => fun x => IZR (ZnearestE x) | Rint_rest => fun x => x - IZR (ZnearestE x)
  | Exponent => exponent | Pow2 => pow2
  end.

Definition in_domain_of (f : func) (x : R) : Prop :=
  match f with
  | Sqrt => 0 <= x
  | Log => 0 < x
  | Tan => cos x <> 0
  | Asin | Acos => -1 <= x <= 1
  | Log1p => -1 < x
  | Acosh => 1 <= x
  | Atanh => -1 < x < 1
  | _ => True
  end.

Definition is_total (f : func) : bool :=
  match f with Sqrt | Log | Tan | Asin | Acos | Log1p | Acosh | Atanh => false | _ => true end.

Lemma is_total_correct f x : is_total f = true -> in_domain_of f x.
Proof. now destruct f. Qed.

(** [Rpower 0 y] is 1, which is not the power function's value there. *)
Definition power (x y : R) : R := if Rlt_bool 0 x then Rpower x y else 0.

Inductive test :=
| Always
| Less (i j : positive) | LessEq (i j : positive) | Equal (i j : positive)
| Not (t : test) | And (s t : test) | Or (s t : test).

Inductive op :=
| Input | Const (c : literal) | Pi
| Copy (i : positive) | Neg (i : positive) | Abs (i : positive)
| Add (i j : positive) | Sub (i j : positive) | Mul (i j : positive) | Div (i j : positive)
| Min (i j : positive) | Max (i j : positive) | Pow (i j : positive)
| Apply (f : func) (i : positive)
| If (t : test) (yes no : positive).

Definition valuation := positive -> R.

Fixpoint holds (v : valuation) (t : test) : bool :=
  match t with
  | Always => true
  | Less i j => Rlt_bool (v i) (v j)
  | LessEq i j => Rle_bool (v i) (v j)
  | Equal i j => Req_bool (v i) (v j)
  | Not t => negb (holds v t)
  | And s t => holds v s && holds v t
  | Or s t => holds v s || holds v t
  end.

(** [input] is the value of the node, should it be an input. *)
Definition meaning (input : R) (v : valuation) (o : op) : R :=
  match o with
  | Input => input
  | Const c => real_of c
  | Pi => PI
  | Copy i => v i
  | Neg i => - v i
  | Abs i => Rabs (v i)
  | Add i j => v i + v j
  | Sub i j => v i - v j
  | Mul i j => v i * v j
  | Div i j => v i / v j
  | Min i j => Rmin (v i) (v j)
  | Max i j => Rmax (v i) (v j)
  | Pow i j => power (v i) (v j)
  | Apply f i => apply f (v i)
  | If t yes no => if holds v t then v yes else v no
  end.

Definition defined (v : valuation) (o : op) : Prop :=
  match o with
  | Div _ j => v j <> 0
  | Pow i j => 0 < v i \/ (v i = 0 /\ 0 < v j)
  | Apply f i => in_domain_of f (v i)
  | _ => True
  end.

(** The least positive number is [2 ^ emin], and the finite ones are below [2 ^ emax]. *)
Record format := Format { emin : Z; prec : Z; emax : Z }.

Definition fexp (f : format) : Z -> Z := FLT_exp (emin f) (prec f).
Definition representable (f : format) : R -> Prop := generic_format radix2 (fexp f).

Inductive mode := NearestEven | NearestAway | Up | Down | TowardZero.

Definition integer_rounding (m : mode) : R -> Z :=
  match m with
  | NearestEven => ZnearestE | NearestAway => ZnearestA
  | Up => Zceil | Down => Zfloor | TowardZero => Ztrunc
  end.

(** What a library does near 0, where an error of one ulp could be larger than the result. *)
Inductive near_zero := Unpromised | KeepsSign | NearestSubnormal.

Record accuracy := Accuracy { most_ulps :> literal; promise : near_zero }.

Definition same_side (z w : R) : Prop := (0 <= z -> 0 <= w) /\ (z <= 0 -> w <= 0).

Definition accurate (f : format) (a : accuracy) (z w : R) : Prop :=
  let close := Rabs (w - z) <= real_of a * ulp radix2 (fexp f) z in
  match promise a with
  | Unpromised => close
  | KeepsSign => close /\ same_side z w
  | NearestSubnormal => close /\ same_side z w /\
      (Rabs z < bpow radix2 (emin f + prec f - 1) -> Rnd_N_pt (representable f) z w)
  end.

Inductive rounding :=
| Exact
| Round (f : format) (m : mode)
| Nearest (f : format)                      (** a correctly rounded library function *)
| Library (f : format) (a : accuracy)
| Stored (f : format)                       (** an input that is already in the format *)
| Perturb (size : literal).

(** The operation's true result [z] may be delivered as [w]. *)
Definition rounds (r : rounding) (z w : R) : Prop :=
  match r with
  | Exact => w = z
  | Round f m => w = round radix2 (fexp f) (integer_rounding m) z
  | Nearest f => Rnd_N_pt (representable f) z w
  | Library f a => representable f w /\ accurate f a z w
  | Stored f => w = z /\ representable f z
  | Perturb size => exists e, Rabs e <= real_of size /\ w = z * (1 + e)
  end.

Definition finite (r : rounding) (w : R) : Prop :=
  match r with
  | Round f _ | Nearest f | Library f _ => Rabs w < bpow radix2 (emax f)
  | Exact | Stored _ | Perturb _ => True
  end.

(** A node runs only where its guard holds. *)
Record node := Node { operation : op; rounded : rounding; guard : test }.

Definition steps := list (positive * node).

Definition exact_run (s : steps) (v : valuation) : Prop :=
  Forall (fun '(k, n) => v k = meaning (v k) v (operation n)) s.

(** The computed values [w], on the same inputs as [v]. *)
Definition float_run (s : steps) (v w : valuation) : Prop :=
  Forall (fun '(k, n) => rounds (rounded n) (meaning (v k) w (operation n)) (w k)) s.

Definition exact_safe (s : steps) (v : valuation) : Prop :=
  Forall (fun '(k, n) => holds v (guard n) = true -> defined v (operation n)) s.

Definition float_safe (s : steps) (w : valuation) : Prop :=
  Forall (fun '(k, n) =>
    holds w (guard n) = true -> defined w (operation n) /\ finite (rounded n) (w k)) s.

(** [body] is the program or the claims, and [extra] the further nodes that the domain needs.
    Input [k] is node [k], and the [k]th of [ranges] names the nodes that bound it. *)
Record problem := Problem {
  body : list node;
  extra : list node;
  ranges : list (positive * positive);
  constraints : list positive }.

Definition body_steps (p : problem) : steps := numbered 1 (body p).
Definition all_steps (p : problem) : steps := numbered 1 (body p ++ extra p).

Lemma body_runs p v : exact_run (all_steps p) v -> exact_run (body_steps p) v.
Proof.
  unfold all_steps, body_steps, exact_run. generalize 1%positive.
  induction (body p) as [|n nodes IH]; simpl; [constructor|].
  intros k [first rest]%Forall_cons_iff. auto.
Qed.

Definition in_domain (p : problem) (v : valuation) : Prop :=
  Forall (fun '(k, (low, high)) => v low <= v k <= v high) (numbered 1 (ranges p)) /\
  Forall (fun k => 0 <= v k) (constraints p).

Inductive measure := Absolute | Relative | Ulps (f : format).

(** The error in question: the computed value of one node against the exact value of another, which
    is often the same. The measure takes its unit from the latter. *)
Record goal := Goal { computed_node : positive; reference_node : positive; measured : measure }.

Definition error_within (m : measure) (bound exact computed : R) : Prop :=
  match m with
  | Absolute => Rabs (computed - exact) <= bound
  | Relative => Rabs (computed - exact) <= bound * Rabs exact
  | Ulps f => Rabs (computed - exact) <= bound * ulp radix2 (fexp f) exact
  end.

(** What the checker establishes for a program. *)
Definition roundoff_bounded (p : problem) (g : goal) (bound : literal) :=
  forall v w, exact_run (all_steps p) v -> float_run (body_steps p) v w -> in_domain p v ->
  error_within (measured g) (real_of bound) (v (reference_node g)) (w (computed_node g)) /\
  exact_safe (body_steps p) v /\ float_safe (body_steps p) w.

(** What it establishes for an inequality. Each claim is a pair of nodes, value and least. *)
Definition inequality_holds (p : problem) (claims : list (positive * positive)) :=
  forall v, exact_run (all_steps p) v -> in_domain p v ->
  exact_safe (body_steps p) v /\ Exists (fun '(value, least) => v least <= v value) claims.
