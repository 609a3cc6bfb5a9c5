"""The exact checker, for a certificate of either kind from anywhere."""

from certify.certificate.certificates import Certificate, RoundoffCertificate
from certify.certificate.inequality import check_inequality
from certify.certificate.roundoff import check_roundoff
from certify.certificate.wellformed import check_wellformed
from certify.certificate.witness import check_witness


def check(certificate: Certificate) -> None:
    """Raises Rejected unless the certificate proves all that it claims."""
    check_wellformed(certificate)
    if not isinstance(certificate, RoundoffCertificate):
        check_inequality(certificate)
        return
    check_roundoff(certificate)
    if certificate.witness:
        check_witness(certificate.problem, certificate.measure, certificate.witness)
