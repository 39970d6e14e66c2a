package io.packetmmap.testsuite.lab;

import java.util.Arrays;
import java.util.List;
import org.junit.platform.commons.support.HierarchyTraversalMode;
import org.junit.platform.commons.support.ReflectionSupport;
import org.junit.platform.engine.DiscoverySelector;
import org.junit.platform.engine.FilterResult;
import org.junit.platform.engine.TestDescriptor;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.engine.support.descriptor.ClassSource;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.PostDiscoveryFilter;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;
import org.junit.platform.launcher.listeners.SummaryGeneratingListener;
import org.junit.platform.launcher.listeners.TestExecutionSummary;

/**
 * Runs tests where there is no Maven. Each argument is a class's full name, with {@code #method} or without. {@code
 * -Dpacketmmap.except=Class#method,...} leaves methods out, by the simple name of the class that declares them.
 */
public final class Runner implements TestExecutionListener {
    private static final List<String> EXCEPT =
            List.of(System.getProperty("packetmmap.except", "").split(",", -1));

    private long classStart;

    private Runner() {}

    public static void main(String[] arguments) {
        List<DiscoverySelector> selectors =
                Arrays.stream(arguments).map(Runner::select).toList();
        SummaryGeneratingListener counter = new SummaryGeneratingListener();
        LauncherFactory.create()
                .execute(
                        LauncherDiscoveryRequestBuilder.request()
                                .selectors(selectors)
                                .filters((PostDiscoveryFilter) test -> FilterResult.includedIf(!isLeftOut(test)))
                                .build(),
                        new Runner(),
                        counter);
        TestExecutionSummary totals = counter.getSummary();
        long skipped = totals.getTestsSkippedCount() + totals.getTestsAbortedCount();
        System.out.printf(
                "%d passed, %d failed, %d skipped%n",
                totals.getTestsSucceededCount(), totals.getTotalFailureCount(), skipped);
        System.exit(totals.getTotalFailureCount() == 0 && totals.getTestsFoundCount() > 0 ? 0 : 1);
    }

    /** Selects by name alone, so that a method with parameters needs no list of their types. */
    private static DiscoverySelector select(String name) {
        String[] parts = name.split("#", 2);
        Class<?> type = DiscoverySelectors.selectClass(parts[0]).getJavaClass();
        if (parts.length == 1) {
            return DiscoverySelectors.selectClass(type);
        }
        return ReflectionSupport.findMethods(
                        type, method -> method.getName().equals(parts[1]), HierarchyTraversalMode.TOP_DOWN)
                .stream()
                .map(method -> DiscoverySelectors.selectMethod(type, method))
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException("there is no test " + name));
    }

    private static boolean isLeftOut(TestDescriptor test) {
        return test.getSource().orElse(null) instanceof MethodSource source
                && EXCEPT.contains(
                        source.getJavaMethod().getDeclaringClass().getSimpleName() + "#" + source.getMethodName());
    }

    @Override
    public void executionStarted(TestIdentifier test) {
        if (isClass(test)) {
            classStart = System.nanoTime();
        }
    }

    @Override
    public void executionSkipped(TestIdentifier test, String reason) {
        System.out.println("skipped: " + nameOf(test) + ": " + reason);
    }

    @Override
    public void executionFinished(TestIdentifier test, TestExecutionResult result) {
        if (result.getStatus() == TestExecutionResult.Status.FAILED) {
            System.out.println("FAILED: " + nameOf(test));
            result.getThrowable().ifPresent(failure -> failure.printStackTrace(System.out));
        } else if (result.getStatus() == TestExecutionResult.Status.ABORTED) {
            executionSkipped(
                    test, result.getThrowable().map(Throwable::getMessage).orElse(""));
        }
        if (isClass(test)) {
            System.out.printf("%5.0f s  %s%n", (System.nanoTime() - classStart) / 1e9, test.getDisplayName());
        }
    }

    private static boolean isClass(TestIdentifier test) {
        return test.getSource().orElse(null) instanceof ClassSource;
    }

    private static String nameOf(TestIdentifier test) {
        return test.getSource().orElse(null) instanceof MethodSource method
                ? method.getJavaClass().getSimpleName() + "#" + test.getLegacyReportingName()
                : test.getDisplayName();
    }
}
