// Reads a table panel and Prometheus's answers to its queries, and prints the rows as Grafana words them.
// The transformations and the formats are Grafana's own. Only the frames are built here, in the shape
// that its Prometheus plugin gives for the format "table".
const fs = require("node:fs");
const { createRequire } = require("node:module");
const path = require("node:path");
const { pathToFileURL } = require("node:url");

const packages = createRequire(path.join(process.argv[2], "package.json"));
// By file: the package's index also loads maps and editors, which need a browser.
const grafana = (name) => packages(`./node_modules/@grafana/data/dist/cjs/${name}.cjs`);

function frame({ refId, time, series }) {
  const names = [...new Set(series.flatMap(([labels]) => Object.keys(labels)))].sort();
  const field = (name, type, values) => ({ name, type, values, config: {} });
  const fields = [
    field("Time", "time", series.map(() => time * 1000)),
    ...names.map((name) => field(name, "string", series.map(([labels]) => labels[name] ?? ""))),
    field(`Value #${refId}`, "number", series.map(([, value]) => value ?? NaN)),
  ];
  return { refId, fields: series.length ? fields : [], length: series.length };
}

async function main() {
  // Node 18 cannot require these.
  for (const file of ["d3-interpolate", "d3-scale-chromatic"].map((name) => packages.resolve(name))) {
    require.cache[file] = { exports: await import(pathToFileURL(file)), loaded: true };
  }
  const transformers = Object.values(grafana("transformations/transformers").standardTransformers);
  const registry = grafana("transformations/standardTransformersRegistry").standardTransformersRegistry;
  const byId = new Map(transformers.map((each) => [each.id, each]));
  registry.setInit(() => [...byId].map(([id, each]) => ({ id, name: id, transformation: async () => each })));
  const { transformDataFrame } = grafana("transformations/transformDataFrame");
  const { getFieldDisplayName } = grafana("field/fieldState");
  const { getDisplayProcessor } = grafana("field/displayProcessor");
  const theme = grafana("themes/createTheme").createTheme();
  globalThis.window = {};
  globalThis.navigator ??= { languages: ["en"] };

  const { panel, answers } = JSON.parse(fs.readFileSync(0, "utf8"));
  // Grafana would pass over one that it does not know.
  panel.transformations.forEach(({ id }) => registry.get(id));
  const tables = await packages("rxjs").lastValueFrom(transformDataFrame(panel.transformations, answers.map(frame)));
  if (tables.length !== 1) throw new Error(`the answers became ${tables.length} tables`);
  const columns = tables[0].fields.map((field) => {
    const name = getFieldDisplayName(field, tables[0], tables);
    const settings = panel.fieldConfig.overrides.filter((each) => each.matcher.options === name);
    const config = Object.fromEntries(settings.flatMap((each) => each.properties.map((p) => [p.id, p.value])));
    const display = getDisplayProcessor({ field: { ...field, config }, theme, timeZone: "utc" });
    return [name, field.values.map(display).map(({ text, suffix }) => text + (suffix ?? ""))];
  });
  const row = (_, at) => Object.fromEntries(columns.map(([name, texts]) => [name, texts[at]]));
  console.log(JSON.stringify(Array.from({ length: tables[0].length }, row)));
}

main();
