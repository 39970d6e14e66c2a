package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The flags of a command that reads either a file or an interface. */
final class Tap {
    @Option(names = "-r", paramLabel = "FILE", description = "read a capture file; - is standard input")
    @Nullable
    String file;

    @Option(names = "-i", paramLabel = "IF", description = "read an interface, or any")
    @Nullable
    String interfaceName;

    @Option(names = "-p", description = "do not make the interface promiscuous")
    boolean notPromiscuous;

    @Spec(Spec.Target.MIXEE)
    CommandSpec command = CommandSpec.create();

    /** Returns the file to read, or null if the command is to {@link #listen}. */
    @Nullable
    String file() {
        if ((file == null) == (interfaceName == null)) {
            throw new ParameterException(command.commandLine(), "give either -r FILE or -i IF");
        }
        return file;
    }

    /** Reads the interface in batches until the command is stopped. Returns how many frames the kernel has dropped. */
    long listen(ChannelHandler... handlers) throws Exception {
        String name = Objects.requireNonNull(interfaceName);
        PacketMmapChannel channel;
        try (Service service = new Service()) {
            ChannelFuture binding = service.bootstrap()
                    .option(READ_BATCHES, true)
                    .option(RING_VERSION, RingVersion.V3)
                    .option(RX_RING_BYTES, 64L << 20)
                    .option(TX_RING_BYTES, 0L)
                    .option(PROMISCUOUS, !notPromiscuous && !name.equals(PacketAddress.ANY_INTERFACE))
                    .handler(new ChannelInitializer<>() {
                        @Override
                        protected void initChannel(Channel tap) {
                            tap.pipeline().addLast(handlers);
                        }
                    })
                    .bind(PacketAddress.of(name));
            channel = Service.watch(binding, PacketMmapChannel.class);
            Service.run(String.valueOf(channel.localAddress()), null);
            channel.drainAndClose().sync();
        }
        return channel.statistics().dropped();
    }
}
