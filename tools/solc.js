// Makes solc-js answer the calls that py-solc-x and Brownie make of a native solc.
// Usage: node solc.js SOLC_PACKAGE_FOLDER [--version | --standard-json]
const fs = require("fs");

const [folder, ...flags] = process.argv.slice(2);

function readImport(path) {
  try {
    return { contents: fs.readFileSync(path, "utf8") };
  } catch (error) {
    return { error: error.message };
  }
}

if (flags.includes("--version")) {
  const version = require(folder).version().replace(".Emscripten.clang", "");
  console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}`);
} else if (flags.includes("--standard-json")) {
  process.stdout.write(require(folder).compile(fs.readFileSync(0, "utf8"), { import: readImport }));
} else {
  console.error("only --version and --standard-json are supported");
  process.exitCode = 1;
}
