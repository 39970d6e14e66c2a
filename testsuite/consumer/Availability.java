import io.packetmmap.channel.PacketMmap;

/** Prints whether the transport can run, and if not, why. */
public class Availability {
    public static void main(String[] arguments) {
        Throwable cause = PacketMmap.unavailabilityCause();
        System.out.println(PacketMmap.isAvailable() + (cause == null ? "" : ": " + cause.getMessage()));
    }
}
