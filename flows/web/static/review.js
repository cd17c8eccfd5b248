drawCharts(document.querySelector("main"));
