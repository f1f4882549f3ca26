import pytest

from tests.hil_tests.report.page_rig import make_source


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    return make_source(tmp_path_factory.mktemp("source"))


@pytest.fixture
def look(visit):
    """Also fails a test for what the script throws or the console says later on."""
    troubles = []

    def look(path):
        page = visit(path)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda message: troubles.append(message.text))
        assert page.locator("#whole .area").count() == page.locator("#viewer").count()
        return page

    yield look
    assert troubles == []
