// Inside Airflow's frame, follow its light or dark look. Outside it, follow the browser's.
const outer = parent.document.documentElement;
const follow = () => {
  const dark = parent === window ? matchMedia("(prefers-color-scheme: dark)").matches : outer.classList.contains("dark");
  document.documentElement.classList.toggle("dark", dark);
};
follow();
if (parent !== window) {
  new MutationObserver(follow).observe(outer, { attributeFilter: ["class"] });
  // The frame may not navigate its parent, so links into Airflow's UI go through its router.
  addEventListener("click", (event) => {
    const link = event.target.closest("a[data-airflow]");
    if (!link) return;
    event.preventDefault();
    parent.history.pushState(null, "", link.href);
    parent.dispatchEvent(new PopStateEvent("popstate"));
  });
}
