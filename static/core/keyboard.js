// The admin's theme opens its menus with clicks on elements that a keyboard cannot reach, and names its icons by their
// ligatures. This gives each such control a role, a name, a state and its keys. It must run before Alpine starts.
(() => {
  const words = document.currentScript.dataset;
  const NAMES = {
    left_panel_close: words.sidebar,
    more_horiz: words.more,
    search: words.search,
    swap_horiz: "Contraparte",
  };
  const ICON = ".material-symbols-outlined";
  // The states of what covers the page while it is open. The others unfold in place.
  const PANELS = ["filterOpen", "openUserLinks", "actionDropdownOpen", "sidebarOpen", "showActions"];
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const isShown = (element) => element.getClientRects().length > 0;

  function panelOf(state) {
    const selector = { sidebarOpen: "#nav-sidebar", showActions: "[x-bind\\:class*=showActions]" }[state];
    return all(selector ?? `[x-show="${state}"]`).find(isShown);
  }

  // The focus goes into the panel. Escape closes it, and so does leaving it, and the focus comes back.
  function enter(control, state) {
    const panel = panelOf(state);
    if (!panel || !Alpine.evaluate(control, state)) return;
    if (state === "sidebarOpen" && matchMedia("(min-width: 80rem)").matches) return; // there it covers nothing
    const visit = new AbortController();
    const leave = () => {
      visit.abort();
      Alpine.evaluate(control, `${state} = false`);
      control.focus();
    };
    all("a[href], button, input:not([type=hidden]), select", panel).find(isShown)?.focus();
    document.addEventListener("keydown", ({ key }) => key === "Escape" && leave(), visit);
    document.addEventListener("focusin", ({ target }) => panel.contains(target) || leave(), visit);
    document.addEventListener("pointerdown", () => visit.abort(), visit);
  }

  for (const control of all("[x-on\\:click]")) {
    const act = control.getAttribute("x-on:click");
    const state = act === "sidebarToggle()" ? "sidebarOpen" : act.match(/\b(\w+) = (?:!\1|true)/)?.[1];
    if (!state) continue;
    control.setAttribute("x-bind:aria-expanded", state);
    if (!control.matches("button")) Object.assign(control, { tabIndex: 0, role: "button" });
    control.addEventListener("keydown", (event) => {
      if (event.target !== control || !["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      control.click();
      if (PANELS.includes(state)) setTimeout(enter, 100, control, state); // once it is on the screen
    });
  }

  for (const icon of all(ICON)) {
    const control = icon.closest("a, button, [role=button]");
    const ligature = icon.textContent.trim();
    if (control?.textContent.trim() === ligature && !control.title) control.ariaLabel = NAMES[ligature] ?? null;
    if (control !== icon) icon.ariaHidden = "true";
  }

  document.getElementById("main")?.setAttribute("role", "main");
  document.getElementById("content")?.setAttribute("tabindex", "-1");
  // A shortcut of one key fires by accident for whoever dictates (WCAG 2.1.4).
  const usual = window.theme;
  window.theme = (name) => {
    const state = usual(name);
    delete state.themeBindings["x-on:keydown.window"];
    return state;
  };

  // These are drawn by the theme's own scripts.
  addEventListener("load", () => {
    for (const box of all(".select2-container [role=combobox], .select2-container [role=textbox]")) {
      box.removeAttribute("aria-labelledby");
      box.ariaLabel = box.closest(".select2-container").previousElementSibling.labels[0].textContent.trim();
    }
  });
})();
