// Draws the charts under an element, each to fit its box, and again whenever that box changes.
(() => {
  const NARROW = 460; // Pixels. In less, a chart takes its layout for phones.
  const AXIS = 56; // What the axis and the gap beside a panel take.
  const STEP_MS = 500, LONGEST_PLAY_MS = 20000;

  const colourNames = (part) =>
    part.encoding?.color?.scale?.domain ??
    [...(part.layer ?? []), ...(part.concat ?? []), ...(part.spec ? [part.spec] : [])].map(colourNames).find(Boolean);

  // Vega never wraps a legend, and scaling a whole chart down would shrink its text.
  function fitted(spec, width) {
    const narrow = width < NARROW, { config } = spec, isMap = spec.usermeta?.map;
    if (spec.facet || spec.concat) {
      const panels = spec.concat ?? [spec.spec], beside = isMap ? 0 : AXIS;
      const fit = Math.floor(width / (panels[0].width * 0.7 + beside));
      spec.columns = Math.max(Math.min(spec.columns, fit), spec.facet ? 2 : 1);
      const share = (width - 2 * config.padding - (spec.spacing ?? 0) * (spec.columns - 1)) / spec.columns;
      for (const panel of panels) resize(panel, share - beside, isMap);
      config.header.labelLimit = share - 10;
    } else {
      resize(spec, width, isMap);
    }
    const entries = (colourNames(spec) ?? []).map((name) => 5.6 * String(name).length + 24);
    if (entries.reduce((sum, entry) => sum + entry, AXIS) > width + 30) {
      config.legend.columns = Math.max(Math.floor((width - AXIS) / Math.max(...entries)), 1);
    }
    if (narrow) {
      // Ending at the right, a long legend runs over the names at the left instead of squeezing the plot.
      config.legend.layout = { top: { anchor: "end" } };
      Object.assign(config.axis, { labelFontSize: 10, labelLimit: width / 2 });
      Object.assign(config.header, { labelFontSize: 10 });
    }
    for (const param of spec.params ?? []) if (param.name === "narrow") param.value = narrow;
    return spec;
  }

  function resize(panel, width, keepsShape) {
    if (keepsShape) panel.height = Math.round((panel.height * width) / panel.width);
    panel.width = Math.floor(width);
  }

  // The controls that are named in the figure set the chart's parameters.
  function follow(figure, view) {
    for (const control of figure.querySelectorAll("[data-param]")) view.signal(control.dataset.param, Number(control.value));
    return view.runAsync();
  }

  function addPlayer(figure, days) {
    const [button, slider, caption] = figure.querySelectorAll(".player > *");
    let timer = null, played = false;
    const show = () => {
      caption.textContent = days[slider.value];
      slider.setAttribute("aria-valuetext", days[slider.value]);
    };
    const moveTo = (day) => {
      slider.value = day;
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const pause = () => {
      clearInterval(timer);
      [timer, button.textContent] = [null, "Play"];
    };
    const atEnd = () => slider.value === slider.max;
    button.addEventListener("click", () => {
      if (timer) return pause();
      if (!played || atEnd()) moveTo(0);
      [played, button.textContent] = [true, "Pause"];
      timer = setInterval(() => {
        moveTo(Number(slider.value) + 1);
        if (atEnd() || !figure.isConnected) pause();
      }, Math.min(STEP_MS, LONGEST_PLAY_MS / days.length));
    });
    slider.addEventListener("input", (event) => {
      if (event.isTrusted) (played = true), pause();
      show();
    });
    show();
  }

  async function mount(figure) {
    const place = figure.querySelector(".chart"), source = figure.querySelector("script").textContent;
    let drawn = null, width = 0, waiting = null;
    async function draw() {
      if (!figure.isConnected) return drawn?.finalize();
      if (!figure.clientWidth || figure.clientWidth === width) return;
      width = figure.clientWidth;
      try {
        drawn?.finalize();
        drawn = await vegaEmbed(place, fitted(JSON.parse(source), width), { mode: "vega-lite", renderer: "svg", actions: false });
        await follow(figure, drawn.view);
        place.querySelector("svg").setAttribute("aria-hidden", "true");
      } catch (error) {
        place.replaceWith(Object.assign(document.createElement("p"), {
          className: "warning",
          textContent: `This chart could not be drawn (${error.message}). The plan is not affected.`,
        }));
      }
    }
    if (figure.querySelector(".player")) addPlayer(figure, JSON.parse(source).usermeta.days);
    figure.addEventListener("input", () => drawn && follow(figure, drawn.view));
    await draw();
    new ResizeObserver(() => {
      clearTimeout(waiting);
      waiting = setTimeout(draw, 150);
    }).observe(figure);
  }

  // One chart at a time, so that the page answers while the later ones are drawn.
  window.drawCharts = async (root) => {
    for (const figure of root.querySelectorAll("figure[data-chart]")) {
      if (figure.dataset.chart) continue;
      figure.dataset.chart = "mounted";
      await mount(figure);
      await new Promise((resume) => setTimeout(resume));
    }
  };
})();
