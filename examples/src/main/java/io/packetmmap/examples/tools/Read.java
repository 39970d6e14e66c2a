package io.packetmmap.examples.tools;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureReader;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "read", description = "Prints one line for each frame of a pcap or pcapng file.")
final class Read implements Callable<Integer> {
    interface Sink {
        void accept(FrameBatch batch) throws IOException;
    }

    @Parameters(index = "0", paramLabel = "FILE", description = "the file; - is standard input")
    String file = "";

    @Parameters(index = "1..*", paramLabel = "EXPRESSION", description = "a filter, as for tcpdump")
    List<String> expression = new ArrayList<>();

    @Option(names = "-c", paramLabel = "N", description = "stop after N frames")
    long count = Long.MAX_VALUE;

    @Mixin
    final Printer printer = new Printer();

    @Override
    public Integer call() throws IOException {
        printer.stamps.check();
        Selection selection = new Selection(Selection.filterOf(expression), count);
        try (CaptureReader reader = Input.open(file);
                printer) {
            transfer(reader, selection, printer::print);
        }
        printer.printCount(selection.taken());
        return 0;
    }

    static void transfer(CaptureReader reader, Selection selection, Sink sink) throws IOException {
        try (selection) {
            FrameBatch batch;
            while (!selection.isComplete() && !selection.isHopeless(reader) && (batch = Input.next(reader)) != null) {
                try {
                    sink.accept(selection.apply(batch));
                } finally {
                    batch.release();
                }
            }
        }
    }
}
