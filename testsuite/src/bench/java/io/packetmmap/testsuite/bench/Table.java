package io.packetmmap.testsuite.bench;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** The samples of one case, for each side. It prints medians, the spread, and our ratio to each peer. */
final class Table {
    private final String title;
    private final Map<String, List<Double>> samples = new LinkedHashMap<>();

    Table(String title) {
        this.title = title;
    }

    /** A sample from a round of warming up does not count. */
    void add(boolean counts, String side, double value) {
        if (counts) {
            samples.computeIfAbsent(side, unused -> new ArrayList<>()).add(value);
        }
    }

    private static double quantile(List<Double> values, double share) {
        return values.stream().sorted().toList().get((int) Math.round(share * (values.size() - 1)));
    }

    /** The last column is each row's median over the first row's. */
    void print() {
        print(quantile(samples.values().iterator().next(), 0.5));
    }

    /** The last column is each row's median over the lowest of a peer. */
    void printAgainstFastestPeer() {
        print(samples.entrySet().stream()
                .filter(row -> !row.getKey().startsWith("ours"))
                .mapToDouble(row -> quantile(row.getValue(), 0.5))
                .min()
                .orElseThrow());
    }

    private void print(double first) {
        System.out.printf("%n%-50s %9s %19s %8s%n", title, "median", "quartiles", "ratio");
        samples.forEach((side, values) -> System.out.printf(
                Locale.ROOT,
                "  %-48s %9.1f %9.1f-%-9.1f %8s%n",
                side,
                quantile(values, 0.5),
                quantile(values, 0.25),
                quantile(values, 0.75),
                first < 0.05 ? "" : String.format(Locale.ROOT, "%.2f", quantile(values, 0.5) / first)));
    }
}
