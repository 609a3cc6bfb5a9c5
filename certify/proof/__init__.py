"""From a certificate to a theorem that Coq has replayed."""
