// Makes solc-js answer the calls that py-solc-x and Brownie make of a native solc.
// It compiles on several cores, and keeps its answers in the package's folder for every checkout to use.
// Usage: node solc.js SOLC_PACKAGE_FOLDER [--version | --standard-json]
const { createHash, randomUUID } = require("crypto");
const { once } = require("events");
const fs = require("fs");
const os = require("os");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");
const zlib = require("zlib");

const [folder, ...flags] = process.argv.slice(2);
const imported = {};

function read(path) {
  try {
    return { contents: fs.readFileSync(path, "utf8") };
  } catch (error) {
    return { error: error.message };
  }
}

// Given `files`, only their outputs are made. All sources are still read, so the code is that of a whole run.
function compile(request, files) {
  const { settings } = request;
  const outputSelection = files && Object.fromEntries(files.map((file) => [file, settings.outputSelection["*"]]));
  const input = JSON.stringify(files ? { ...request, settings: { ...settings, outputSelection } } : request);
  return JSON.parse(require(folder).compile(input, { import: (path) => (imported[path] = read(path)) }));
}

// Nearly all the time goes into optimising the deployable contracts, so those are dealt out by size.
async function compileInParallel(request) {
  const text = (file) => request.sources[file].content ?? "";
  const heavy = Object.keys(request.sources ?? {}).filter((file) => /^contract /m.test(text(file)));
  const threads = Math.min(os.availableParallelism(), heavy.length, 4);
  const selection = request.settings?.outputSelection ?? {};
  if (threads < 2 || Object.keys(selection).join() !== "*" || !selection["*"]["*"]) return compile(request);

  heavy.sort((a, b) => text(b).length - text(a).length);
  const shares = Array.from({ length: threads - 1 }, (_, k) => heavy.filter((_, n) => n % threads === k));
  const parts = shares.map((files) =>
    once(new Worker(__filename, { argv: [folder], workerData: [request, files] }), "message"),
  );
  const all = Object.keys({ ...request.sources, ...compile(request, []).sources });
  const output = compile(request, all.filter((file) => !shares.flat().includes(file)));
  for (const [k, [part]] of (await Promise.all(parts)).entries()) {
    const errors = [...(output.errors ?? []), ...(part.errors ?? [])];
    if (errors.length) output.errors = [...new Map(errors.map((each) => [each.formattedMessage, each])).values()];
    if (part.contracts) output.contracts = { ...output.contracts, ...part.contracts };
    for (const file of shares[k]) if (part.sources?.[file]) output.sources[file] = part.sources[file];
  }
  return output;
}

// An answer holds for the same question, in any order of keys, while the files that it imported are unchanged.
async function remembered(question, answer) {
  const sorted = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.keys(value).sort().map((key) => [key, value[key]])) : value;
  const file = `${folder}/answers/${createHash("sha256").update(JSON.stringify(question, sorted)).digest("hex")}.gz`;
  try {
    const kept = JSON.parse(zlib.gunzipSync(fs.readFileSync(file)));
    if (Object.entries(kept.imported).every(([path, was]) => read(path).contents === was.contents)) return kept.output;
  } catch {} // a missing or damaged answer is made again
  const output = await answer(question);
  const draft = `${file}.${randomUUID()}`;
  fs.mkdirSync(`${folder}/answers`, { recursive: true });
  fs.writeFileSync(draft, zlib.gzipSync(JSON.stringify({ imported, output })));
  fs.renameSync(draft, file);
  return output;
}

if (!isMainThread) {
  parentPort.postMessage(compile(...workerData));
} else if (flags.includes("--version")) {
  // Brownie asks once for every contract, and loading the compiler takes half a second.
  remembered("version", () => require(folder).version().replace(".Emscripten.clang", "")).then((version) =>
    console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}`),
  );
} else if (flags.includes("--standard-json")) {
  remembered(JSON.parse(fs.readFileSync(0, "utf8")), compileInParallel).then((output) => {
    // Brownie would print an error among a thousand lines of warnings about Solady.
    const errors = output.errors?.filter((each) => each.severity === "error");
    process.stdout.write(JSON.stringify(errors?.length ? { ...output, errors } : output));
  });
} else {
  console.error("only --version and --standard-json are supported");
  process.exitCode = 1;
}
