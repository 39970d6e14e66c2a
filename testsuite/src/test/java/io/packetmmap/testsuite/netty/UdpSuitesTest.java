package io.packetmmap.testsuite.netty;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Runner;
import io.packetmmap.testsuite.lab.Shell;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The suites take the first interface that they find, so they get a namespace of their own. They mostly wait. */
class UdpSuitesTest {
    @Test
    void allPassAtOnce() throws Exception {
        String[] suites = Stream.of(UdpSuites.class.getDeclaredClasses())
                .filter(type -> !type.equals(UdpSuites.Rings.class))
                .map(Class::getName)
                .toArray(String[]::new);
        List<String> flags = List.of(
                "-XX:TieredStopAtLevel=1",
                "-Djunit.jupiter.execution.timeout.mode=disabled",
                "-Djunit.jupiter.execution.parallel.enabled=true",
                "-Djunit.jupiter.execution.parallel.mode.default=concurrent",
                "-Djunit.jupiter.execution.parallel.config.strategy=fixed",
                "-Djunit.jupiter.execution.parallel.config.fixed.parallelism=48");
        List<String> command = new ArrayList<>(Shell.java(Runner.class, flags, suites));
        command.add(0, Shell.ROOT.resolve("testsuite/namespace/enter").toString());

        try (Child run = new Child(command)) {
            assertThat(run.exitCode()).as(run.output() + run.errors()).isZero();
            assertThat(run.output()).contains(" passed, 0 failed, 0 skipped");
        }
    }
}
