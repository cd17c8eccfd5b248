addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((list) => (list.open = true)));

// One chart at a time, so that the page answers while the later ones are drawn.
(async () => {
  for (const place of document.querySelectorAll(".chart")) {
    try {
      const spec = JSON.parse(place.nextElementSibling.textContent);
      await vegaEmbed(place, spec, { mode: "vega-lite", renderer: "svg", actions: false });
    } catch (error) {
      place.className = "warning";
      place.textContent = `This chart could not be drawn (${error.message}). The plan is not affected.`;
    }
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "true";
})();
