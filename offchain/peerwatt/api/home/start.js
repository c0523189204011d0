// A module that cannot be loaded, such as a library that npm did not give the server, would leave the page blank.
import("./app.js").catch((error) => {
  document.querySelector("main").textContent = `This page could not be loaded. Please try again later. (${error.message})`;
});
