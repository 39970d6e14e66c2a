package io.packetmmap.examples.tools;

import io.packetmmap.examples.StreamDigests;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
        name = "streams",
        description = {
            "Prints a line for each direction of each TCP connection, when it ends:",
            "source, port, destination, port, bytes delivered, bytes missing, and SHA-256."
        })
final class StreamsCommand implements Callable<Integer> {
    @Mixin
    StreamTap tap = new StreamTap();

    @Override
    public Integer call() throws Exception {
        tap.follow(new StreamDigests(System.out::println));
        return 0;
    }
}
