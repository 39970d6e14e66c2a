package io.packetmmap.testsuite.lab;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Runs programs, in the network namespace of the calling thread. */
public final class Shell {
    public static final Path ROOT = Path.of(System.getProperty("packetmmap.root", "."));

    private Shell() {}

    /** Runs a command whose words have no spaces, and returns its output. */
    public static String run(String command) throws IOException, InterruptedException {
        return run(List.of(command.split(" ", -1)));
    }

    public static String run(List<String> command) throws IOException, InterruptedException {
        try (Child child = new Child(command)) {
            assertThat(child.exitCode()).as("%s: %s", command, child.errors()).isZero();
            return child.output();
        }
    }

    /** Returns the command that runs a main class of the tests in a new JVM. */
    public static List<String> java(Class<?> main, List<String> flags, String... arguments) {
        List<String> command = new ArrayList<>(
                List.of(System.getProperty("java.home") + "/bin/java", "--enable-native-access=ALL-UNNAMED"));
        command.add("-Dio.netty.machineId=02:00:00:00:00:01");
        command.addAll(flags);
        command.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName()));
        command.addAll(List.of(arguments));
        return command;
    }
}
