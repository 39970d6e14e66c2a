package io.packetmmap.examples;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.link.FrameBuf;
import io.packetmmap.pcap.CaptureReader;
import java.io.BufferedWriter;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStreamWriter;
import java.io.Writer;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "read", description = "Prints one line for each frame of a pcap or pcapng file.")
final class Read implements Callable<Integer> {
    @Parameters(paramLabel = "FILE")
    Path file = Path.of("");

    @Override
    public Integer call() throws IOException {
        try (CaptureReader reader = CaptureReader.open(file);
                Writer out =
                        new BufferedWriter(new OutputStreamWriter(new FileOutputStream(FileDescriptor.out), UTF_8))) {
            for (FrameBuf frame; !Service.isStopping() && (frame = reader.read()) != null; frame.release()) {
                out.write(FrameText.of(frame) + "\n");
            }
        }
        return 0;
    }
}
