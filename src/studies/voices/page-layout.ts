// The parts of the report that are the same for every catalogue. browser/main.ts fills them.

export const PAGE_BODY = `
<noscript><p>This page needs JavaScript. The same ranking is in fallbacks.csv.</p></noscript>
<p><label>Locale <select id="locale"></select></label> <span id="totals" class="aside"></span></p>
<dl id="statistics"></dl>
<h2>Fallbacks</h2>
<p id="tiers"></p>
<div class="scroll"><table id="fallbacks"></table></div>
<p id="unknown" class="aside" hidden>? One of the two voices is of unknown gender, which matches any.</p>
<h2>Similarity</h2>
<p class="aside">Similar voices are drawn side by side. Point at a cell for its score; click it to hear both voices.</p>
<p id="scale"></p>
<div class="scroll"><canvas id="heat-map" role="img" aria-label="Heat map of the similarity of each pair of voices"></canvas></div>
<div id="tip" role="tooltip" hidden></div>
<h2>Possible duplicates</h2>
<p id="duplicates-note" class="aside"></p>
<div class="scroll"><table id="duplicates"></table></div>
<audio id="player"></audio>`;

export const PAGE_STYLE = `
  select, button { font: inherit; color: inherit; }
  select { padding: 0.3rem; max-width: 95%; margin: 0 0.5rem; }
  button { cursor: pointer; }
  .aside, dt, small { color: #52606d; }
  #statistics { display: flex; flex-wrap: wrap; gap: 0.75rem; }
  #statistics div { flex: 1 1 8rem; padding: 0.6rem 1rem; border: 1px solid #dde2e7; border-radius: 6px; }
  dd { margin: 0; font-size: 1.6rem; font-variant-numeric: tabular-nums; }
  table { width: 100%; }
  th, td, th:first-child, td:first-child { text-align: left; padding: 0.3rem 0.6rem; }
  th button { border: 0; padding: 0; background: none; font-weight: bold; white-space: nowrap; }
  th button::after { content: ' ↕'; color: #9aa5b1; }
  th[aria-sort='ascending'] button::after { content: ' ↑'; color: inherit; }
  th[aria-sort='descending'] button::after { content: ' ↓'; color: inherit; }
  #fallbacks td { border-right: 2px solid #fff; }
  .gender { white-space: nowrap; }
  .doubt { display: block; max-width: 7rem; white-space: normal; color: #a63a14; line-height: 1.25; }
  .voice { display: flex; align-items: center; gap: 0.5rem; min-width: 9rem; }
  .voice > div { line-height: 1.25; overflow-wrap: anywhere; }
  .voice small { display: block; }
  .voice .score { margin-left: auto; text-align: right; white-space: nowrap; }
  .play { flex: none; width: 1.8rem; height: 1.8rem; padding: 0; border: 1px solid #9aa5b1; border-radius: 50%; background: #fff; }
  .play::before { content: ''; display: block; width: 0.65rem; height: 0.65rem; margin: auto; background: currentColor; clip-path: polygon(15% 0, 100% 50%, 15% 100%); }
  .play[aria-pressed='true'] { background: #1f2933; color: #fff; }
  .play[aria-pressed='true']::before { clip-path: none; }
  #tiers span { display: inline-block; padding: 0.15rem 0.6rem; margin: 0 0.4rem 0.3rem 0; border-radius: 4px; }
  .excellent { background: #a9dfc6; }
  .good { background: #d6e9f8; }
  .fair { background: #fdf1c4; }
  .poor { background: #f8d3c5; }
  #scale i { display: inline-block; width: 10rem; height: 0.7rem; margin: 0 0.5rem; }
  canvas { display: block; cursor: crosshair; }
  #tip { position: fixed; pointer-events: none; padding: 0.2rem 0.6rem; border-radius: 4px; background: #1f2933; color: #fff; }`;
