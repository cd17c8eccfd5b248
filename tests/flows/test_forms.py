"""The forms of the Prefect UI, and the names of the runs that they start."""

import pytest
from playwright.sync_api import expect
from prefect.utilities.names import generate_slug
from support.forked import Command
from support.small_case import write_case

from surgeflow.flows.planning import refresh_and_replan
from surgeflow.flows.runtime.run_names import run_name


def test_the_run_form_has_titles_and_submits_only_what_was_changed(page, server):
    flow = server.post("/flows/", name="form")["id"]
    schema = refresh_and_replan.parameters.model_dump_for_openapi()
    deployment = server.post(
        "/deployments/", name="form", flow_id=flow, parameter_openapi_schema=schema, parameters={"cases": ["demo"]}
    )
    page.goto(f"{server.ui}/deployments/deployment/{deployment['id']}/run")
    change = page.get_by_role("tab", name="Change", exact=True)
    change.first.click()
    change.nth(1).click()
    expect(page.get_by_text("(rules.max_km)")).to_be_visible()
    labels = [line.removesuffix(" (Optional)") for line in page.locator("form").inner_text().splitlines()]
    assert "Field" not in labels and not [label for label in labels if label.endswith("Form") and label != "Form"]
    groups = [label for label in labels if label.startswith(("Transfer rules", "Daily orders", "Solver"))]
    assert [group[:6] for group in groups] == ["Transf", "Daily ", "Solver"]

    page.get_by_role("tab", name="Number").first.click()
    page.get_by_role("spinbutton").first.fill("30")
    made_up = page.get_by_role("textbox").first.input_value()
    assert run_name(made_up, "ours") == "ours"
    with page.expect_response("**/create_flow_run") as submitted:
        page.get_by_role("button", name="Submit").click()
    settings = submitted.value.json()["parameters"]["settings"]
    assert {key: value for key, value in settings["rules"].items() if value is not None} == {"max_km": 30}


def test_a_name_that_the_server_made_up_gives_way():
    assert {run_name(generate_slug(2), "ours") for _ in range(200)} == {"ours"}


def test_a_flow_keeps_the_name_that_it_was_given(server, lake, tmp_path):
    def named():
        from surgeflow.flows.planning import refresh_and_replan

        flow = refresh_and_replan.with_options(flow_run_name="Flu drill")
        flow([write_case(tmp_path / "named")], ["base"], lake=str(lake.root))

    Command(server=server, first=named).ends_with(0)
    assert server.last_flow_run()["name"] == "Flu drill"


@pytest.mark.parametrize("typed", ["Flu drill", "flu-drill", "Small-test", "tuesday", "big-red-test"])
def test_a_typed_name_is_kept(typed):
    assert run_name(typed, "ours") == typed
