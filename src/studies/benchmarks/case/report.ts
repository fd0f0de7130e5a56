// The HTML page of a CASE run.
import { percent } from '../../../core/log.js';
import { barChart } from '../../../report/charts.js';
import { figures, heading, type Html, page, paragraph, table } from '../../../report/page.js';
import type { Submission } from './result.js';
import { LEADERBOARD } from './standings.js';
import type { Standing } from './summary.js';

function standingsTable(standings: Standing[]): Html {
  const categories = Object.keys(standings[0].category_breakdown);
  const rows = standings
    .toSorted((a, b) => a.absolute_eer - b.absolute_eer)
    .map(({ model_name, absolute_eer, degradation_factor, category_breakdown }) => [
      model_name,
      percent(absolute_eer),
      (100 * degradation_factor).toFixed(2),
      ...categories.map((category) => percent(category_breakdown[category])),
    ]);
  return table(['Model', 'Absolute EER', 'Degradation (points)', ...categories], rows);
}

export function caseReport(result: Submission, baselines: Standing[]): string {
  const { model_name, config, comparable, caveats } = result;
  const thisRun = { ...result, model_name: `${model_name} (this run)` };
  const categories = Object.keys(result.category_breakdown);
  const protocols = Object.entries(result.protocol_results);
  const byCategory = [thisRun, ...baselines].map(({ model_name, category_breakdown }) => ({
    name: model_name,
    values: categories.map((category) => 100 * category_breakdown[category]),
  }));
  return page(`Robustness to the carrier: ${model_name}`, [
    paragraph(
      `Measured on ${config.benchmark_dir}. Enrolment is always clean. Absolute EER is the mean over the categories, and degradation is how far that lies above the clean EER.`,
    ),
    ...caveats.map(paragraph),
    standingsTable([thisRun, ...baselines]),
    heading('Published leaderboard (CASE 1.0.0)'),
    ...(comparable
      ? []
      : [
          paragraph('This run is not comparable with these figures, and is not ranked among them.'),
        ]),
    standingsTable(comparable ? [...LEADERBOARD, thisRun] : LEADERBOARD),
    heading('Where the errors come from'),
    figures([
      barChart('By category', 'EER (%)', categories, byCategory),
      barChart(
        'By protocol',
        'EER (%)',
        protocols.map(([name]) => name.replace(/^clean_/, '')),
        [{ name: model_name, values: protocols.map(([, { eer }]) => 100 * eer) }],
      ),
    ]),
    table(
      ['Protocol', 'EER', 'Above clean', 'minDCF', 'EER threshold', 'Targets', 'Impostors'],
      protocols.map(([name, each]) => [
        name,
        percent(each.eer),
        (100 * (each.eer - result.clean_eer)).toFixed(2),
        each.min_dcf.toFixed(3),
        each.eer_threshold.toFixed(3),
        String(each.num_targets),
        String(each.num_impostors),
      ]),
    ),
  ]);
}
