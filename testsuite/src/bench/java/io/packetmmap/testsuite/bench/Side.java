package io.packetmmap.testsuite.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.testsuite.lab.Shell;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;

/**
 * One contender, in a process of its own. It answers each line on its standard input with one line: {@code open} with
 * a {@link Job}, {@code run N} with an {@link Outcome}, at once if N is 0, {@code end} by sending an end frame, and {@code close}.
 */
final class Side implements AutoCloseable {
    /** The commands, as a Java side implements them. */
    interface Worker {
        Outcome run(int count) throws Exception;

        void close() throws Exception;
    }

    interface Opener {
        Worker open(Job job) throws Exception;
    }

    private static final long PATIENCE_SECONDS = 120;

    final String name;
    final String kind;
    private final Process process;
    private final PrintStream commands;
    private final BlockingQueue<String> answers = new LinkedBlockingQueue<>();

    Side(String name, String kind, List<String> command) throws IOException {
        this.name = name;
        this.kind = kind;
        process = new ProcessBuilder(command)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        commands = new PrintStream(process.getOutputStream(), true, UTF_8);
        Thread reader = new Thread(() -> {
            process.inputReader().lines().forEach(answers::add);
            answers.add("has ended");
        });
        reader.setDaemon(true);
        reader.start();
    }

    static Side c(String name, String kind) throws IOException {
        return new Side(name, kind, List.of("testsuite/target/bench-peer"));
    }

    static Side pcap4j() throws IOException {
        return new Side("pcap4j", "pcap4j", Shell.java(Pcap4jWorker.class, List.of()));
    }

    /** The variable BENCH_JVM_FLAGS adds flags, as for a profiler. */
    static Side ours(String name, String kind, String... flags) throws IOException {
        List<String> all = new ArrayList<>(List.of(flags));
        all.addAll(Pattern.compile(" ")
                .splitAsStream(System.getenv().getOrDefault("BENCH_JVM_FLAGS", ""))
                .filter(flag -> !flag.isEmpty())
                .toList());
        return new Side(name, kind, Shell.java(NettyWorker.class, all));
    }

    /** The main loop of a Java side. */
    static void serve(Opener opener) throws Exception {
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        Worker worker = null;
        for (String line; (line = lines.readLine()) != null; ) {
            String answer = "ok";
            if (line.startsWith("open")) {
                worker = opener.open(Job.parse(line));
            } else if (line.startsWith("run")) {
                answer = worker.run(Integer.parseInt(line.substring(4))).line();
            } else {
                worker.close();
            }
            System.out.println(answer);
        }
        System.exit(0);
    }

    private String answer() throws InterruptedException {
        String line = answers.poll(PATIENCE_SECONDS, TimeUnit.SECONDS);
        if (line == null || !line.matches("ok|[0-9 ]+")) {
            throw new IllegalStateException(name + " " + Objects.requireNonNullElse(line, "does not answer"));
        }
        return line;
    }

    void tell(String command) throws InterruptedException {
        commands.println(command);
        answer();
    }

    void start(int count) {
        commands.println("run " + count);
    }

    boolean hasFinished() {
        return !answers.isEmpty();
    }

    Outcome finish() throws InterruptedException {
        return Outcome.parse(answer());
    }

    Outcome run(int count) throws InterruptedException {
        start(count);
        return finish();
    }

    /** Returns the CPU time of all the process's threads, the compiler's and the garbage collector's too. */
    long cpuNanos() throws IOException {
        long total = 0;
        try (DirectoryStream<Path> threads = Files.newDirectoryStream(Path.of("/proc/" + process.pid() + "/task"))) {
            for (Path thread : threads) {
                try {
                    total += Long.parseLong(
                            Files.readString(thread.resolve("schedstat")).split(" ", -1)[0]);
                } catch (IOException threadHasEnded) {
                    // Only idle threads end.
                }
            }
        }
        return total;
    }

    @Override
    public void close() throws InterruptedException {
        commands.close();
        if (!process.waitFor(5, TimeUnit.SECONDS)) {
            process.destroyForcibly().waitFor();
        }
    }
}
