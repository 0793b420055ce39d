import pytest

import impulsive_ctrl as ic


@pytest.fixture(scope="session")
def certify(tmp_path_factory):
    """`certify_design`, with every certificate also saved and verified by the checker."""
    path = tmp_path_factory.mktemp("certificates") / "checked.json"

    def checked(loop, **options):
        certificate = ic.certify_design(loop, **options)
        certificate.save(path)
        result = ic.check_certificate(path)
        assert result, f"{result}\n{certificate}"
        assert result.verdict == certificate.verdict
        return certificate

    return checked
