// Inside Airflow's frame, follow its light or dark look. Outside it, follow the browser's.
const outer = parent.document.documentElement;
const follow = () => {
  const dark = parent === window ? matchMedia("(prefers-color-scheme: dark)").matches : outer.classList.contains("dark");
  document.documentElement.classList.toggle("dark", dark);
};
follow();
if (parent !== window) {
  new MutationObserver(follow).observe(outer, { attributeFilter: ["class"] });
  // The frame may neither download nor navigate its parent, so the parent does both.
  addEventListener("click", (event) => {
    const link = event.target.closest("a[data-airflow], a[data-download]");
    if (!link) return;
    event.preventDefault();
    if ("download" in link.dataset) {
      const twin = Object.assign(parent.document.createElement("a"), { href: link.href, download: "" });
      return void parent.setTimeout(twin.click.bind(twin));
    }
    parent.history.pushState(null, "", link.href);
    parent.dispatchEvent(new PopStateEvent("popstate"));
  });
}
