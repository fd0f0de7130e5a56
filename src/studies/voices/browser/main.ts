// Shows one locale at a time. The URL's fragment names it, so a link or a reload returns to it.
import { loadIndex, loadLocale } from './data.js';
import { byId, create, scoreText } from './elements.js';
import { showHeatMap } from './heat-map.js';
import { play } from './player.js';
import { showDuplicates, showFallbacks } from './tables.js';

const pageIndex = loadIndex();
const selector = byId<HTMLSelectElement>('locale');

const pluralise = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

const hashOf = (locale: string): string => `#${encodeURIComponent(locale)}`;

function showLocale(localeIndex: number): void {
  const data = loadLocale(localeIndex);
  const { count, mean, highest, lowest } = data.statistics;
  const figures = {
    Voices: String(count),
    'Mean similarity': scoreText(mean),
    Highest: scoreText(highest),
    Lowest: scoreText(lowest),
  };
  play([]);
  selector.selectedIndex = localeIndex;
  byId('statistics').replaceChildren(
    ...Object.entries(figures).map(([name, value]) =>
      create('div', '', create('dt', '', name), create('dd', '', value)),
    ),
  );
  showFallbacks(data.voices);
  showHeatMap(data);
  showDuplicates(pageIndex, localeIndex);
}

function start(): void {
  const { locales, tiers } = pageIndex;
  const counts = locales.map(({ count }) => count);
  const total = counts.reduce((a, b) => a + b);
  byId('totals').textContent =
    `${pluralise(total, 'voice')} in ${pluralise(locales.length, 'locale')}`;
  byId('tiers').append(
    ...tiers.map(({ name, from }, i) => {
      const range = from === null ? `< ${scoreText(tiers[i - 1].from)}` : `≥ ${scoreText(from)}`;
      return create('span', name, `${name} ${range}`);
    }),
  );
  for (const { locale, name, count } of locales) {
    const label = [...new Set([name, locale]), pluralise(count, 'voice')].join(' · ');
    selector.add(new Option(label, locale));
  }
  const linked = (): number => locales.findIndex(({ locale }) => hashOf(locale) === location.hash);
  selector.onchange = () => {
    showLocale(selector.selectedIndex);
    location.replace(hashOf(selector.value));
  };
  addEventListener('hashchange', () => {
    if (linked() >= 0 && linked() !== selector.selectedIndex) showLocale(linked());
  });
  showLocale(linked() >= 0 ? linked() : counts.indexOf(Math.max(...counts)));
}

start();
