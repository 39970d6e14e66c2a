package io.packetmmap.examples.tools;

import io.packetmmap.link.Printable;
import java.io.File;
import java.io.IOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Runs a program on each finished file, beside the capture. Its failure is reported, and the capture goes on. */
final class PostRotation implements AutoCloseable {
    private final String program;
    private final List<CompletableFuture<?>> running = new ArrayList<>();
    private @Nullable Path current;

    PostRotation(String program) {
        this.program = program;
    }

    /** A recorder has closed one file by the time that it asks for the next name. */
    synchronized Path turnTo(Path next) {
        finishCurrent();
        current = next;
        return next;
    }

    private void finishCurrent() {
        Path file = current;
        current = null;
        if (file == null || !Files.exists(file)) {
            return;
        }
        running.removeIf(CompletableFuture::isDone);
        try {
            Process process = new ProcessBuilder(program, file.toAbsolutePath().toString())
                    .inheritIO()
                    .redirectInput(Redirect.from(new File("/dev/null")))
                    .start();
            running.add(process.onExit().thenRun(() -> {
                if (process.exitValue() != 0) {
                    warn(file, "exit code " + process.exitValue());
                }
            }));
        } catch (IOException e) {
            warn(file, Commands.describe(e));
        }
    }

    private void warn(Path file, String reason) {
        System.err.println(Printable.escape("warning: -z " + program + " failed on " + file + ": " + reason));
    }

    /** Takes the last file too, and waits. After a signal the programs finish by themselves. */
    @Override
    public synchronized void close() {
        finishCurrent();
        while (!running.isEmpty() && !Service.awaitSignal(10)) {
            running.removeIf(CompletableFuture::isDone);
        }
    }
}
